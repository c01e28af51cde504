"""`zonelearn demo`."""

import secrets
import signal
from contextlib import suppress
from pathlib import Path

import click


@click.command()
@click.option(
    "--exit", "then_exit", is_flag=True, help="End after the tour, instead of staying up."
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    help="Port to listen on.  [default: 8765, or any if that is in use]",
)
@click.option(
    "--trial-days",
    type=click.IntRange(14, 112),
    default=28,
    show_default=True,
    help="Length of the simulated trial.",
)
@click.option(
    "--write-sample",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Only write a small simulated export to this file.",
)
def demo(then_exit: bool, port: int | None, trial_days: int, write_sample: Path | None) -> None:
    """Take a simulated building from its export to a measured saving.

    It listens on this machine only and uses a temporary database. Of the ZONELEARN_* settings it
    reads only the weather's addresses.
    """
    if write_sample:
        from app.demo.export import sample_export

        try:
            write_sample.write_text(sample_export(), encoding="utf-8", newline="\n")
        except OSError as error:
            raise click.FileError(str(write_sample), error.strerror) from None
        return

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    click.echo("Starting zonelearn on a temporary database. All of its data is simulated.\n")

    import httpx

    from app.demo import story
    from app.demo.client import Bms
    from app.demo.service import running_service

    key = f"demo-{secrets.token_urlsafe(18)}"
    headers = {"Authorization": f"Bearer {key}"}
    with (
        suppress(KeyboardInterrupt),
        running_service(key, port) as url,
        httpx.Client(base_url=url, headers=headers, timeout=300, trust_env=False) as http,
    ):
        bms = Bms(http, story.library_before_its_trial(trial_days))
        story.tell(bms, trial_days, click.echo)
        if not then_exit:
            click.echo(story.invitation(url, key))
            story.keep_running(bms)
