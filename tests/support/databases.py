"""Throwaway databases on both engines."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
import pytest
from sqlalchemy import make_url

POSTGRESQL_URL = os.environ.get("TEST_POSTGRESQL_URL", "postgresql://postgres@127.0.0.1/postgres")

# Runs a test, or with `pytestmark` a module, on each engine. Unmarked tests use TEST_ENGINE.
both_engines = pytest.mark.parametrize("engine_name", ["sqlite", "postgresql"])
postgresql_only = pytest.mark.parametrize("engine_name", ["postgresql"])
sqlite_only = pytest.mark.parametrize("engine_name", ["sqlite"])


@contextmanager
def postgresql_database(template_url: str | None = None, encoding: str = "UTF8") -> Iterator[str]:
    """The URL of a new database, which is dropped afterwards. Skips the test without a server."""
    try:
        server = psycopg.connect(POSTGRESQL_URL, autocommit=True, connect_timeout=10)
    except psycopg.OperationalError:
        pytest.skip("No PostgreSQL server. Set TEST_POSTGRESQL_URL to use one.")
    name = f"zonelearn_test_{secrets.token_hex(6)}"
    template = make_url(template_url).database if template_url else "template0"
    locale = "" if encoding == "UTF8" else " LOCALE 'C'"
    with server:
        server.execute(f"CREATE DATABASE {name} TEMPLATE {template} ENCODING '{encoding}'{locale}")
        try:
            yield make_url(POSTGRESQL_URL).set(database=name).render_as_string(hide_password=False)
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")
