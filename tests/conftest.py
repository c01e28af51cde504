"""Fixtures that all tests share."""

import os
import shutil
import socket
from contextlib import ExitStack
from pathlib import Path

# Set before numpy loads: test workers already use every core.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import hypothesis
import pytest
from fastapi.testclient import TestClient

from app.database.connection import Database
from app.database.migrate import open_database
from app.logs import configure_logs
from app.settings import ENV_PREFIX, Settings
from tests.support.databases import postgresql_database
from tests.support.processes import ADMIN_KEY, ROOT, Server, bearer

hypothesis.settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("repeatable")

# A developer's own installation must never be what a test reaches.
for variable in [name for name in os.environ if name.startswith(ENV_PREFIX)]:
    del os.environ[variable]
# Nor may the real weather service be. This port is ours and refuses every connection.
_no_weather = socket.socket()
_no_weather.bind(("127.0.0.1", 0))
for variable in ("WEATHER_URL", "WEATHER_ARCHIVE_URL"):
    os.environ[ENV_PREFIX + variable] = f"http://127.0.0.1:{_no_weather.getsockname()[1]}/"
# Most servers of the tests fit nothing, and warming a fit process takes seconds.
os.environ[ENV_PREFIX + "WARM_FIT_PROCESSES"] = "false"
configure_logs(Settings(log_level="warning", log_format="console"))


@pytest.fixture(scope="session")
def shared_folder() -> Path:
    """The folder of sample data beside the checkout, with `data/` and `exports/`."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("No sample data in ../shared.")
    return folder


@pytest.fixture(scope="session")
def sqlite_template(tmp_path_factory) -> Path:
    path = tmp_path_factory.mktemp("template") / "zonelearn.db"
    open_database(f"sqlite:///{path}").close()
    return path


@pytest.fixture(scope="session")
def postgresql_template():
    with postgresql_database() as url:
        open_database(url).close()
        yield url


@pytest.fixture(scope="session")
def populated_template(sqlite_template, tmp_path_factory) -> Path:
    """A SQLite file as `tests.support.installation.populate` leaves it. Copy it before use."""
    from tests.support.installation import populate, service

    path = shutil.copy(sqlite_template, tmp_path_factory.mktemp("populated"))
    with service(f"sqlite:///{path}") as client:
        populate(client)
    return Path(path)


@pytest.fixture
def populated_url(populated_template, tmp_path) -> str:
    return f"sqlite:///{shutil.copy(populated_template, tmp_path / 'populated.db')}"


@pytest.fixture
def engine_name() -> str:
    return os.environ.get("TEST_ENGINE", "sqlite")


@pytest.fixture
def database_url(engine_name, tmp_path, request):
    """A migrated, empty database."""
    if engine_name == "sqlite":
        path = shutil.copy(request.getfixturevalue("sqlite_template"), tmp_path)
        yield f"sqlite:///{path}"
    else:
        with postgresql_database(request.getfixturevalue("postgresql_template")) as url:
            yield url


@pytest.fixture
def database(database_url):
    database = Database(database_url)
    yield database
    database.close()


@pytest.fixture
def settings(database_url) -> Settings:
    return Settings(database_url=database_url, admin_key=ADMIN_KEY, scheduler_enabled=False)


@pytest.fixture
def client(settings):
    """The service in this process, called with the admin key."""
    from app.server import create_app

    with TestClient(create_app(settings), headers=bearer(ADMIN_KEY)) as client:
        yield client


@pytest.fixture
def zone(client) -> str:
    """The path of an empty zone."""
    client.put("/v1/zones/office", json={"timezone": "Europe/Berlin"}).raise_for_status()
    return "/v1/zones/office"


@pytest.fixture
def site(client, zone) -> str:
    """The path of a site that the zone belongs to."""
    client.put("/v1/sites/campus", json={"timezone": "Europe/Berlin"}).raise_for_status()
    client.put(zone, json={"site": "campus"}).raise_for_status()
    return "/v1/sites/campus"


@pytest.fixture
def key_headers(client):
    """`key_headers("read", site="north")` makes a key, and gives the headers that carry it."""

    def make(*scopes: str, site: str | None = None) -> dict[str, str]:
        answer = client.post("/v1/keys", json={"name": "test", "scopes": scopes, "site": site})
        return bearer(answer.raise_for_status().json()["key"])

    return make


@pytest.fixture
def start_server(database_url, tmp_path):
    """`start_server(**settings)` gives a real, ready `Server` on the test's database."""
    with ExitStack() as servers:

        def start(**settings: object) -> Server:
            url = settings.pop("database_url", database_url)
            return servers.enter_context(Server(url, tmp_path, **settings))

        yield start
