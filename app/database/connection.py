"""The handle through which everything reaches the database."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy.orm import Session

from app.database.engines import open_engine, parse_url
from app.database.faults import storage_faults_explained
from app.database.tally import Tally


class Database:
    """One for each process; safe to share between threads. It connects on first use.

    Both kinds of session raise `Unavailable` when the database is unreachable, busy or full. Rows
    stay readable after their session has closed.
    """

    def __init__(self, url: str) -> None:
        self.url = parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.reader = open_engine(self.url, writes=False)
        self.writer = open_engine(self.url, writes=True)
        self.tally = Tally()

    @property
    def location(self) -> str:
        """Where the database is, without credentials."""
        if self.is_sqlite:
            return str(Path(str(self.url.database)).resolve())
        return f"{self.url.database} on {self.url.host or 'the default host'}"

    @contextmanager
    def read(self) -> Iterator[Session]:
        """A session that only reads, and never waits for a writer."""
        with storage_faults_explained(), Session(self.reader, autoflush=False) as session:
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """A transaction that commits at the end of the block, or rolls back on an error.

        On SQLite it holds the only write lock, so keep it short and never nest it.
        """
        counted = Tally()
        session = Session(self.writer, expire_on_commit=False, info={"tally": counted})
        with storage_faults_explained(), session, session.begin():
            yield session
        self.tally.merge(counted.take())

    def close(self) -> None:
        self.reader.dispose()
        self.writer.dispose()


def count(session: Session, name: str, amount: float = 1, *labels: str) -> None:
    """Add to a metric's counter, if and when this session's transaction commits."""
    session.info["tally"].add(name, amount, *labels)
