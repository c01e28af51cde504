"""Kept until the server calls `app.background.in_background`."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from app.database.connection import Database
from app.settings import Settings


@contextmanager
def training_in_background(settings: Settings, database: Database) -> Iterator[None]:
    with import_module("app.background").in_background(settings, database):
        yield
