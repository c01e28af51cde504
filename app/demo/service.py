"""The real service for the demo: on loopback, with a database that lasts as long as the demo."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import uvicorn
from pydantic import SecretStr

from app.errors import Conflict
from app.logs import configure_logs
from app.server import create_app
from app.settings import ENV_PREFIX, Settings

_HOST = "127.0.0.1"
# Not 8000, which `zonelearn serve` needs.
_USUAL_PORT = 8765


@contextmanager
def running_service(key: str, port: int | None) -> Iterator[str]:
    """Gives its URL. Without a port it takes the usual one, or any if that is in use."""
    with TemporaryDirectory(prefix="zonelearn-demo-") as folder, _listen(port) as listener:
        _forget_settings()
        settings = Settings(
            database_url=f"sqlite:///{Path(folder) / 'demo.db'}",
            admin_key=SecretStr(key),
            log_level="error",
        )
        configure_logs(settings)
        config = uvicorn.Config(
            create_app(settings), log_config=None, ws="none", timeout_graceful_shutdown=2
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="service")
        thread.start()
        try:
            yield f"http://{_HOST}:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


def _forget_settings() -> None:
    """Those of a real installation must reach neither the demo nor its fit process.

    The weather's addresses stay, so that a site made in the demo calls no other than those set.
    """
    for name in list(os.environ):
        if name.upper().startswith(ENV_PREFIX) and "_WEATHER_" not in name.upper():
            del os.environ[name]


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_HOST, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return socket.create_server((_HOST, 0))
        raise Conflict(
            "port_unavailable", f"Port {port} cannot be used: {error.strerror}. Choose another."
        ) from None
