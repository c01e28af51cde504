import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.identification.gate.model_checks import broken_guarantees
from app.identification.pipeline import identify
from app.identification.report import ModelReport
from app.simulation.zone import simulate
from tests.identification.zones import as_active, days_of

SIGNALS = ("zone_temp_c", "hvac_kw", "outdoor_temp_c", "solar_w_m2")
DAMAGE = {
    "flip": lambda values, rng: -values,
    "tiny": lambda values, rng: values * 1e-9,
    "huge": lambda values, rng: values * 1e6,
    "zero": lambda values, rng: values * 0,
    "noise": lambda values, rng: values + rng.normal(size=len(values)),
    "walk": lambda values, rng: values + rng.normal(size=len(values)).cumsum(),
    "runaway": lambda values, rng: values + np.geomspace(0.01, 100, len(values)),
    "shuffle": lambda values, rng: rng.permutation(values),
    "holes": lambda values, rng: np.where(rng.random(len(values)) < 0.1, np.nan, values),
    "gap": lambda values, rng: values * np.nan,
}
damages = st.tuples(
    st.sampled_from(SIGNALS),
    st.sampled_from(list(DAMAGE)),
    st.sampled_from([(0, 1), (0, 0.2), (0.4, 0.5), (0.7, 1)]),
)


def damaged(series, damage, seed):
    rng = np.random.default_rng(seed)
    for signal, kind, shares in damage:
        values = getattr(series, signal).copy()
        part = slice(*(round(share * len(series)) for share in shares))
        values[part] = DAMAGE[kind](values[part], rng)
        series = replace(series, **{signal: values})
    return series


@pytest.mark.filterwarnings("error")
@settings(max_examples=40)
@given(
    damage=st.lists(damages, max_size=3),
    seed=st.integers(0, 99),
    factor=st.sampled_from([2, 6, 18]),
    method=st.sampled_from(["auto", "spdir", "multilag"]),
    with_active=st.booleans(),
)
def test_whatever_the_data_no_accepted_model_is_unstable_or_wrong_signed(
    office, good_model, damage, seed, factor, method, with_active
):
    series = damaged(days_of(office, 7, 19).coarsened(factor), damage, seed)
    outcome = identify(series, method=method, active=good_model if with_active else None)
    json.dumps([each.model_dump() for each in outcome.findings], allow_nan=False)
    if not outcome.accepted:
        assert outcome.findings[0].severity == "refusal"
        return
    stored = json.loads(json.dumps(outcome.model.to_json(), allow_nan=False))["state_space"]
    a, b, c, d = (np.array(stored[name]) for name in "abcd")
    gains = (c @ np.linalg.solve(np.eye(len(a)) - a, b) + d)[0]
    assert np.abs(np.linalg.eigvals(a)).max() < 1
    assert (gains[:2] > 0).all()
    assert (gains[2:] >= 0).all()
    assert ModelReport.model_validate_json(outcome.report.model_dump_json()) == outcome.report


@pytest.mark.parametrize(("matrix", "factor"), [("a", 1.1), ("b", -1), ("c", np.nan)])
def test_the_gate_does_not_trust_the_solver(good_model, matrix, factor):
    plant = good_model.model.state_space
    broken = replace(plant, **{matrix: getattr(plant, matrix) * factor})
    assert not broken_guarantees(good_model.model)
    [finding] = broken_guarantees(replace(good_model.model, state_space=broken))
    assert (finding.code, finding.severity) == ("guarantees_broken", "refusal")


@pytest.mark.parametrize("samples", [1, 2, 30])
def test_a_handful_of_samples_is_too_little_data(samples):
    series = simulate(days=1).series
    active = as_active(simulate(step_minutes=30).series)
    outcome = identify(series.part(0, samples), active=active)
    assert outcome.findings[0].code == "too_little_data"
