"""`zonelearn keys`. It works on the database itself, so it also recovers from a lost key."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

import click

from app.access.caller import SCOPES, Caller, Scope

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

_CALLER = Caller.system("command line")


@click.group()
def keys() -> None:
    """Make, list and revoke keys."""


@keys.command()
@click.argument("name")
@click.option(
    "--scope",
    "scopes",
    type=click.Choice(SCOPES),
    multiple=True,
    required=True,
    help="What the key may do. Repeat it for several scopes.",
)
@click.option("--site", help="Limit the key to this site and its zones.")
def create(name: str, scopes: tuple[Scope, ...], site: str | None) -> None:
    """Make a key for NAME, and print it alone on standard output."""
    from pydantic import ValidationError

    from app.access.keys import create_key
    from app.access.schemas import KeyRequest
    from app.api.problems import invalid_request

    try:
        request = KeyRequest(name=name, scopes=list(set(scopes)), site=site)
    except ValidationError as error:
        raise invalid_request(error.errors()) from None
    with _transaction() as session:
        made = create_key(session, _CALLER, request)
    click.echo(f"Made key {made.id}. It is shown only this once:", err=True)
    click.echo(made.key)


@keys.command("list")
def list_() -> None:
    """List the keys, without their secrets."""
    from app.access.keys import list_keys

    with _transaction() as session:
        found = list_keys(session, _CALLER)
    rows = [("ID", "NAME", "SCOPES", "SITE", "MADE (UTC)", "REVOKED (UTC)")]
    for key in found:
        made = f"{key.created_at:%Y-%m-%d %H:%M}"
        revoked = f"{key.revoked_at:%Y-%m-%d %H:%M}" if key.revoked_at else "-"
        rows.append((key.id, key.name, ",".join(key.scopes), key.site or "-", made, revoked))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


@keys.command()
@click.argument("key_id", metavar="ID")
def revoke(key_id: str) -> None:
    """Revoke the key with this ID. Its very next request is refused."""
    from app.access.keys import revoke_key

    with _transaction() as session:
        revoke_key(session, _CALLER, key_id)
    click.echo(f"Revoked key {key_id}.")


@contextmanager
def _transaction() -> Iterator["Session"]:
    from app.database.migrate import open_database
    from app.settings import load_settings

    with closing(open_database(load_settings().database_url)) as database:
        # Run in the wrong folder, the command would otherwise seem to work on the service.
        click.echo(f"Database: {database.location}", err=True)
        with database.write() as session:
            yield session
