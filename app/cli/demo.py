"""`zonelearn demo`."""

import secrets
import signal
import time
from contextlib import suppress

import click


@click.command()
@click.option(
    "--exit", "then_exit", is_flag=True, help="End after the tour, instead of staying up."
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    help="Port to listen on.  [default: 8000, or any if that is in use]",
)
def demo(then_exit: bool, port: int | None) -> None:
    """Run the service on three simulated zones, and show what it does.

    It listens on this machine only, uses a temporary database, and ignores ZONELEARN_* settings.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    click.echo("Starting zonelearn on a temporary database. All of its data is simulated.\n")

    import httpx

    from app.demo import story
    from app.demo.campus import Campus
    from app.demo.client import CampusClient
    from app.demo.service import running_service

    key = f"demo-{secrets.token_urlsafe(18)}"
    headers = {"Authorization": f"Bearer {key}"}
    with (
        suppress(KeyboardInterrupt),
        running_service(key, port) as url,
        httpx.Client(base_url=url, headers=headers, timeout=300, trust_env=False) as http,
    ):
        client = CampusClient(http, Campus.around(time.time()))
        story.tell(client, click.echo)
        if not then_exit:
            click.echo(story.invitation(url, key))
            story.keep_feeding(client)
