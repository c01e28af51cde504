"""`zonelearn backup` and `zonelearn copy-database`."""

from pathlib import Path

import click


@click.command()
@click.argument("target", type=click.Path(dir_okay=False, path_type=Path))
def backup(target: Path) -> None:
    """Copy the SQLite database to a new file, safely while it is in use.

    To restore, stop the service, remove the database with its -wal and -shm files, and put
    TARGET in its place.
    """
    from app.database.backup import back_up
    from app.settings import load_settings

    try:
        back_up(load_settings().database_url, target)
    except OSError as error:
        raise click.ClickException(f"Cannot write {target}: {error.strerror}.") from error
    click.echo(f"Wrote {target} ({target.stat().st_size / 1e6:,.1f} MB).")


@click.command()
@click.argument("postgresql_url")
def copy_database(postgresql_url: str) -> None:
    """Copy the SQLite database into an empty PostgreSQL database.

    Stop the service first: what it stores once the copy has begun is not copied. The password
    can come from PGPASSWORD instead of the URL.
    """
    from app.database.transfer import copy_to_postgresql
    from app.settings import load_settings

    def show(table: str, rows: int) -> None:
        click.echo(f"{rows:>12,}  {table}")

    copy_to_postgresql(load_settings().database_url, postgresql_url, show)
    click.echo("Copied. Set ZONELEARN_DATABASE_URL to the new database and start the service.")
