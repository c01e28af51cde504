"""The `zonelearn` command. Each subcommand is imported only when it is asked for."""

from importlib import import_module
from typing import Any

import click

from app import __version__
from app.errors import AppError

# A command's module under `app.cli`. There, the command is a function of the same name.
_MODULES = {
    "demo": "demo",
    "fit": "fit",
    "backtest": "backtest",
    "serve": "serve",
    "worker": "worker",
    "keys": "keys",
    "backup": "database",
    "copy-database": "database",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        module = import_module(f"app.cli.{_MODULES[cmd_name]}")
        command: click.Command = getattr(module, cmd_name.replace("-", "_"))
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except AppError as error:
            raise click.ClickException(error.detail) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="zonelearn")
def main() -> None:
    """Self-learning thermal models of building zones."""
