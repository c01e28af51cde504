import pytest

from tests.control.office import PAST, Office


@pytest.fixture
def office(client, database) -> Office:
    """A zone with a model, and readings up to `START`."""
    office = Office(client, database)
    office.post_readings(PAST)
    office.add_version()
    return office
