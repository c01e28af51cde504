import gzip
import json

import pytest

from app.errors import InvalidInput
from tests.support.files import read, rows_of


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("place", ["exports", "cases/files"])
def test_every_sample_export_gives_its_readings_or_its_refusal(shared_folder, place, pack):
    folder = shared_folder / place
    for case in json.loads((folder / "cases.json").read_text("utf-8")):
        content = pack((folder / case["file"]).read_bytes())
        if "refuse" in case:
            with pytest.raises(InvalidInput) as refusal:
                read(content, case["timezone"], **case["params"])
            assert any(word.lower() in str(refusal.value).lower() for word in case["refuse"])
        else:
            found = rows_of(read(content, case["timezone"], **case["params"]))
            assert found == [pytest.approx(row, abs=1e-3) for row in case["expect"]], case["file"]
