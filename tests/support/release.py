"""Records what this release stores and answers, for later releases to open. `make release-data`."""

import gzip
import json
import tempfile
from pathlib import Path

from app import __version__
from app.database.backup import back_up
from tests.support.installation import AT_SITE, AT_ZONE, populate, put_site_to_work, service
from tests.support.processes import ROOT

RELEASES = ROOT / "tests" / "database" / "releases"
_PATHS = [
    "/v1/keys",
    "/v1/audit",
    AT_SITE,
    f"{AT_SITE}/forecast",
    f"{AT_SITE}/plan-settings",
    f"{AT_SITE}/closures",
    f"{AT_SITE}/prices?start=2020-01-01T00:00:00Z",
    f"{AT_SITE}/meter-models/active",
    f"{AT_SITE}/served-plans/1",
    f"{AT_SITE}/trials",
    AT_ZONE,
    f"{AT_ZONE}/exclusions",
    f"{AT_ZONE}/plan-settings",
    f"{AT_ZONE}/measurements?limit=200",
    f"{AT_ZONE}/trainings",
    f"{AT_ZONE}/models/1",
    f"{AT_ZONE}/models/1/lambda-path",
    f"{AT_ZONE}/models/active",
]


def record() -> None:
    with tempfile.TemporaryDirectory() as folder:
        url, copy = f"sqlite:///{folder}/live.db", Path(folder) / "copy.db"
        with service(url) as client:
            populate(client)
            put_site_to_work(client)
            answers = {path: client.get(path).raise_for_status().json() for path in _PATHS}
        back_up(url, copy)
        (RELEASES / f"{__version__}.db.gz").write_bytes(gzip.compress(copy.read_bytes()))
    (RELEASES / f"{__version__}.json.gz").write_bytes(gzip.compress(json.dumps(answers).encode()))


if __name__ == "__main__":
    record()
