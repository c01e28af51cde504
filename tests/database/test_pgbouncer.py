"""PostgreSQL behind a real PgBouncer in transaction mode, on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from sqlalchemy import make_url, text

from app.database.migrate import open_database
from tests.measurements.examples import post, rows, stored
from tests.support.databases import postgresql_database
from tests.support.installation import service
from tests.support.processes import free_port, wait_until

PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
pytestmark = pytest.mark.skipif(PGBOUNCER is None, reason="PgBouncer is not installed.")

CONFIGURATION = """\
[databases]
* = host={url.host} port={upstream_port} user={url.username} {password}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = {sessions}
"""


def listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def pooled_url(sessions) -> Iterator[str]:
    """A database without tables, so that the migrations pass through the pooler too."""
    with postgresql_database() as direct, tempfile.TemporaryDirectory() as folder:
        url, port, file = make_url(direct), free_port(), Path(folder) / "pgbouncer.ini"
        password = f"password={url.password}" if url.password else ""
        file.write_text(
            CONFIGURATION.format(
                url=url,
                upstream_port=url.port or 5432,
                password=password,
                port=port,
                sessions=sessions,
            )
        )
        as_user = ["--user", "nobody"] if os.getuid() == 0 else []  # It refuses to run as root.
        with subprocess.Popen([PGBOUNCER, "--quiet", *as_user, file]) as pooler:
            try:
                wait_until(lambda: listens(port), "PgBouncer to start", 20)
                yield url.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)
            finally:
                pooler.kill()


@pytest.mark.parametrize("sessions", [2])
def test_concurrent_writes_and_reads_all_succeed(pooled_url):
    with service(pooled_url) as client, ThreadPoolExecutor(6) as pool:
        client.put("/v1/zones/office", json={"timezone": "UTC"}).raise_for_status()

        def send(minute: int) -> None:
            post(client, "/v1/zones/office", rows([minute], zone_temp_c=20))
            client.get("/v1/zones/office/health").raise_for_status()

        list(pool.map(send, range(48)))
        assert stored(client, "/v1/zones/office") == rows(range(48), zone_temp_c=20)


@pytest.mark.parametrize("sessions", [1])
def test_settings_hold_in_each_transaction_and_reach_no_other_client(pooled_url):
    with closing(open_database(pooled_url)) as database, database.write() as session:
        assert session.scalar(text("SHOW lock_timeout")) == "30s"
    with psycopg.connect(pooled_url) as other:
        assert other.execute("SHOW lock_timeout").fetchone() == ("0",)
