import pytest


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
