"""`zonelearn serve`."""

import click


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="Address to listen on.")
@click.option("--port", default=8000, show_default=True, type=click.IntRange(0, 65535))
def serve(host: str, port: int) -> None:
    """Run the API, the dashboard and the scheduler.

    The database is created or migrated first. Settings come from ZONELEARN_* variables.
    """
    import uvicorn

    from app.logs import configure_logs
    from app.server import create_app
    from app.settings import load_settings

    settings = load_settings()
    configure_logs(settings)
    uvicorn.run(create_app(settings), host=host, port=port, log_config=None, access_log=False)
