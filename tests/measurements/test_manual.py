import json
import re
import shutil
import subprocess
import tomllib

import pytest

from app.zones.heat_source import SETTINGS_OF_KIND
from app.zones.signals import SIGNALS
from tests.support.processes import ADMIN_KEY, ROOT, environment

PAGE = (ROOT / "docs/getting-data-in.md").read_text()


def examples(language: str) -> str:
    return "".join(re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL))


@pytest.mark.skipif(not (shutil.which("bash") and shutil.which("curl")), reason="No bash or curl.")
def test_the_commands_of_the_manual_work(start_server, tmp_path):
    server = start_server(scheduler_enabled=False)
    script = examples("sh").replace("http://127.0.0.1:8000", server.url)
    script = script.replace("curl -sS", "curl -sS --fail --noproxy '*' -w '\\n'")
    shell = environment() | {"KEY": ADMIN_KEY}
    run = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=shell, capture_output=True)
    assert run.returncode == 0, run.stderr
    assert {"unrouted_lines": []} in map(json.loads, filter(None, run.stdout.splitlines()))
    signals = server.client.get("/v1/zones/office/signals").json()["signals"]
    assert [each["signal"] for each in signals] == ["zone_temp_c", "hvac_kw", "airflow_m3_s"]


def test_the_manual_names_every_signal_and_heat_setting():
    settings = {
        name for needed, optional in SETTINGS_OF_KIND.values() for name in needed | optional
    }
    assert [
        name for name in (*SIGNALS, *SETTINGS_OF_KIND, *settings) if f"`{name}`" not in PAGE
    ] == []
    assert "influxdb_v2" in tomllib.loads(examples("toml"))["outputs"]
