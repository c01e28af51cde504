"""The command line, in this process."""

from click.testing import CliRunner, Result

from app.cli import main


def run_command(database_url: str, *arguments: object) -> Result:
    environment = {"ZONELEARN_DATABASE_URL": database_url}
    return CliRunner().invoke(main, [*map(str, arguments)], env=environment, catch_exceptions=False)
