"""The recipes for proxies, Docker and Home Assistant, against what those programs do."""

import re

from app.cli.serve import KEEP_ALIVE_S
from tests.support.processes import ROOT

CADDY_KEEPS_IDLE_CONNECTIONS_S = 120
# Home Assistant takes these from its own pages since release 2026.3.
REMOVED_FROM_YAML = "api_version|host|port|ssl|token|organization|bucket|username|password|database"


def page(name: str) -> str:
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_server_closes_no_idle_connection_before_caddy_does():
    assert KEEP_ALIVE_S > CADDY_KEEPS_IDLE_CONNECTIONS_S


def test_both_docker_recipes_believe_the_proxy_and_listen_on_loopback_only():
    (run,) = re.findall(r"docker run (?:.*\\\n)*.*", page("operations.md"))
    for recipe in (run, (ROOT / "docker-compose.yml").read_text()):
        assert "FORWARDED_ALLOW_IPS" in recipe
        assert "127.0.0.1:8000:8000" in recipe


def test_the_home_assistant_recipe_retries_and_has_no_removed_keys():
    (recipe,) = re.findall(r"(?s)\ninfluxdb:\n(.*?)```", page("getting-data-in.md"))
    assert "max_retries" in recipe
    assert re.findall(rf"\b({REMOVED_FROM_YAML}):", recipe) == []
