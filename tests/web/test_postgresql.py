import pytest

from tests.support.databases import postgresql_database
from tests.web.test_site import PLAN_FORM, send


@pytest.fixture
def database_url(postgresql_template):
    with postgresql_database(postgresql_template) as url:
        yield url


def test_a_sites_pages_answer_on_postgresql(admin, client):
    site = admin.act("/new-site", name="campus", timezone="UTC").removesuffix("/import")
    send(admin, f"{site}/import").raise_for_status()
    admin.post(f"{site}/prices", content="time,EUR/MWh\n2026-01-15T08:00Z,80\n").raise_for_status()
    admin.act(f"{site}/plan-settings", **PLAN_FORM)
    admin.act(f"{site}/control", replanning="on")
    admin.act(f"{site}/trials", start="2025-01-06", days="14")
    for path, text in {
        "": "0 of 1 zone",
        "/settings": "1 price",
        "/panels/plan": "None of the zones",
        "/control": "North",
        "/trials": "no meter readings",
        "/report": "North",
    }.items():
        assert text in admin.read(site + path), path
    admin.act(f"{site}/deletion", name="campus")
    assert client.get("/v1/zones").json()["zones"] == []
