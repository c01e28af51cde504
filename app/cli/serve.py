"""`zonelearn serve`."""

import gc
import logging
import signal
import socket
import sys

import click

# Requests in flight get this long to finish. Docker kills a container ten seconds after SIGTERM.
_GRACE_S = 5
# Longer than proxies keep an idle connection (nginx 60 s, Traefik 90 s, Caddy 120 s), so that none
# reuses a connection that is being closed.
KEEP_ALIVE_S = 150
# A prediction gives up the interpreter dozens of times, and each time waits this long for a busy
# writer to give it back. Python's default is 5 ms.
_SWITCH_INTERVAL_S = 0.0005


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="Address to listen on.")
@click.option(
    "--port",
    default=8000,
    show_default=True,
    type=click.IntRange(0, 65535),
    help="Port to listen on.",
)
def serve(host: str, port: int) -> None:
    """Run the API, the dashboard and the scheduler.

    The database is created or migrated first. Settings come from ZONELEARN_* variables.
    """
    # After its clean stop uvicorn raises the signal again, which would read as a failure.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))

    import uvicorn

    from app.logs import configure_logs
    from app.server import create_app
    from app.settings import load_settings

    settings = load_settings()
    configure_logs(settings)
    logging.getLogger("uvicorn.error").setLevel(settings.log_level.upper())
    _check_address(host, port)
    app = create_app(settings)
    gc.freeze()  # Or each full collection walks all imported code, and stalls a request for 0.1 s.
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    uvicorn.run(
        app,
        host=host,
        port=port,
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=KEEP_ALIVE_S,
        timeout_graceful_shutdown=_GRACE_S,
    )


def _check_address(host: str, port: int) -> None:
    """Before the database is touched, which the service that holds the port may be using."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        raise click.ClickException(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --port or --host."
        ) from error
