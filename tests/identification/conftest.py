import pytest

from app.simulation.zone import simulate
from tests.identification.zones import as_active, days_of


@pytest.fixture(scope="session")
def office():
    """Six weeks of an office with night and weekend setback."""
    return simulate(days=42, step_minutes=10).series


@pytest.fixture(scope="session")
def good_model(office):
    """Trained on the office's first two weeks."""
    return as_active(days_of(office, 0, 14))
