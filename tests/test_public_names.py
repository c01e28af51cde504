"""The Python names that a release's manual showed must keep importing."""

from pkgutil import resolve_name

import pytest

SINCE_0_1_0 = [
    "app.thermal.guarantees.check_guarantees",
    "app.thermal.huber.HuberSolver",
    "app.thermal.huber.FitError",
    "app.thermal.rc_network.RCNetwork",
    "app.thermal.series.ZoneSeries",
    "app.thermal.spdir.identify_spdir",
    "app.thermal.spdir_service.fit_spdir",
]


@pytest.mark.parametrize("name", SINCE_0_1_0)
def test_a_public_name_still_imports(name):
    assert callable(resolve_name(name))
