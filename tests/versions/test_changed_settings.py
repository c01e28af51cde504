"""A model whose zone's settings change after the fit."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import select

from app.database.base import utc_now
from app.measurements.grid.loading import load_series
from app.measurements.readings import Readings, Samples
from app.measurements.storage.storing import store
from app.monitoring.live_errors import live_errors
from app.training.queue import claim_next
from app.training.schedule import Scheduler, plan_next_runs
from app.training.tables import Run
from app.versions.heat_change import heat_factor
from app.zones.heat_source import HeatSource
from app.zones.profile import profile_by_id
from app.zones.tables import Zone
from tests.support.problems import assert_problem
from tests.training.examples import FORECAST, LEASE, days, finish, store_zone, verdict_on

ROOM = "/v1/zones/room"
VALVE = {"kind": "valve", "rated_kw": 10}


def start_run(database, **columns):
    """Queued and claimed at once, so that the service's own runner never sees it."""
    with database.write() as session:
        session.add(Run(zone_id=1, trigger="request", **columns))
        session.flush()
        return claim_next(session, LEASE)


def log_signals(database, series, **signals):
    times_us = (series.times_s * 1e6).astype(np.int64)
    readings = Readings({name: Samples(times_us, values) for name, values in signals.items()})
    with database.write() as session:
        store(session, {session.get(Zone, 1): readings})


@pytest.fixture
def valve_zone(database, accepted):
    """Its heat is logged as a valve of 10 kW, and version 1 was fitted on that."""
    series = days(0, 16)
    store_zone(database, series, heat=VALVE)
    log_signals(database, series, valve_percent=10 * series.hvac_kw)
    settings = accepted.settings.model_copy(update={"heat": VALVE})
    verdict = replace(accepted, settings=settings)
    finish(database, start_run(database), verdict)
    return verdict


def predict(client, hvac_kw=2.0, **fields):
    return client.post(f"{ROOM}/predictions", json=FORECAST | {"hvac_kw": [hvac_kw] * 8} | fields)


def codes(document):
    return [finding["code"] for finding in document["findings"]]


@pytest.mark.parametrize(
    ("fitted", "now", "factor"),
    [
        (VALVE, VALVE | {"rated_kw": 25}, 2.5),
        ({"kind": "valve"}, VALVE, 10),
        (VALVE, VALVE | {"mode": "heating", "cooling_rated_kw": 3}, 1),
        (VALVE, VALVE | {"mode": "cooling"}, None),
        (VALVE, VALVE | {"mode": "logged"}, None),
        (VALVE, VALVE | {"kind": "on_off"}, None),
        (VALVE | {"mode": "logged"}, VALVE | {"mode": "logged", "cooling_rated_kw": 5}, None),
        ({"kind": "energy_meter"}, {"kind": "energy_meter", "cop": 3}, 3),
        ({"kind": "stage", "stage_count": 2}, {"kind": "stage", "stage_kw": [4, 8]}, 8),
        ({"kind": "stage", "stage_count": 2}, {"kind": "stage", "stage_kw": [4, 12]}, None),
        ({"kind": "air"}, {"kind": "air", "air_density_kg_m3": 0.9}, 0.75),
        ({"kind": "air"}, {"kind": "air", "constant_airflow_m3_s": 1}, None),
    ],
)
def test_only_a_common_factor_rescales_a_model(fitted, now, factor):
    assert heat_factor({"heat": fitted}, HeatSource(**now)) == pytest.approx(factor)


RATINGS = st.sampled_from([1.0, 2.0, 4.0])
MODES = st.sampled_from(["heating", "cooling", "logged"])
SOURCES = {
    "valve": {"rated_kw": RATINGS, "cooling_rated_kw": RATINGS, "mode": MODES},
    "two_valves": {"rated_kw": RATINGS, "cooling_rated_kw": RATINGS},
    "electric": {"cop": RATINGS, "cooling_cop": RATINGS, "mode": MODES},
    "stage": {"stage_kw": st.tuples(RATINGS, RATINGS), "mode": MODES},
    "water": {"constant_water_flow_l_s": RATINGS, "fluid_kj_per_l_k": RATINGS},
}


def test_the_factor_is_what_the_loaded_heat_really_changes_by(database):
    series, random = days(0, 0.5), np.random.default_rng(1)
    store_zone(database, series)
    noisy = ("valve_percent", "cooling_valve_percent", "electric_kw", "supply_water_temp_c")
    log_signals(
        database,
        series,
        stage=random.choice([1.0, 2.0], len(series)),
        hvac_mode=random.choice([-1.0, 1.0], len(series)),
        return_water_temp_c=np.zeros(len(series)),
        **{name: random.uniform(10, 50, len(series)) for name in noisy},
    )
    profile = profile_by_id(database, 1)

    @given(st.sampled_from(list(SOURCES)), st.data())
    def check(kind, data):
        settings = st.builds(HeatSource, kind=st.just(kind), **SOURCES[kind])
        old, new = data.draw(settings), data.draw(settings)
        if factor := heat_factor({"heat": old.model_dump()}, new):
            old_kw, new_kw = (
                load_series(database, replace(profile, heat=heat), days=1).hvac_kw[:-1]
                for heat in (old, new)
            )
            assert new_kw == pytest.approx(factor * old_kw)

    check()


def test_a_new_rating_rescales_predictions_and_the_model_that_is_shown(client, valve_zone):
    before, model = predict(client).json(), client.get(f"{ROOM}/models/1").json()
    people_kw = client.get(f"{ROOM}/models/1/unmeasured-heat").json()["weekly_kw"]
    client.put(ROOM, json={"heat": VALVE | {"rated_kw": 30}}).raise_for_status()
    assert predict(client, 6.0).json()["zone_temp_c"] == pytest.approx(before["zone_temp_c"])
    scaled = client.get(f"{ROOM}/models/active").json()
    loss, scaled_loss = (each["summary"]["heat_loss_kw_per_k"] for each in (model, scaled))
    assert scaled_loss["value"] == pytest.approx(3 * loss["value"])
    assert "heat_rescaled" in codes(scaled)
    scaled_kw = client.get(f"{ROOM}/models/1/unmeasured-heat").json()["weekly_kw"]
    assert scaled_kw == pytest.approx([3 * each for each in people_kw])

    client.put(ROOM, json={"heat": {"kind": "valve"}}).raise_for_status()
    unrated = client.get(f"{ROOM}/models/active").json()
    assert (unrated["heat_unit"], unrated["summary"]["solar_aperture_m2"]) == ("full output", None)


def test_the_refit_after_a_new_rating_faces_the_rescaled_model(database, valve_zone):
    store_zone(database, heat={"kind": "valve"})
    verdict = verdict_on(database, start_run(database, method="multilag"))
    found = {finding.code for finding in verdict.findings}
    assert verdict.accepted_model
    assert {"compared_with_active", "heat_not_rated"} <= found


def test_another_kind_of_heat_withholds_the_model_until_a_refit(
    client, database, valve_zone, accepted
):
    client.put(ROOM, json={"heat": {"kind": "metered"}}).raise_for_status()
    problem = assert_problem(predict(client), 409, "no_active_model")
    assert codes(problem) == ["heat_settings_changed"]
    assert_problem(predict(client, version=1), 409, "heat_settings_changed")
    assert_problem(client.get(f"{ROOM}/models/active"), 404, "no_active_model")
    assert client.get(f"{ROOM}/models/1").json()["withheld"]
    finish(database, start_run(database), accepted)
    assert predict(client).json()["version"] == 2


@pytest.mark.parametrize(
    ("change", "runs"),
    [({"heat": {}}, 1), ({"timezone": "Asia/Tokyo"}, 1), ({"method": "spdir"}, 0)],
)
def test_settings_that_change_the_past_bring_a_run_at_once(database, valve_zone, change, runs):
    with database.write() as session:
        plan_next_runs(session, [1], utc_now())
    with database.write() as session:
        for name, value in change.items():
            setattr(session.get(Zone, 1), name, value)
        session.get(Zone, 1).note_changed_history()
    scheduler = Scheduler(database)
    scheduler.tick()
    scheduler.tick()
    with database.read() as session:
        assert len(session.scalars(select(Run).filter_by(status="queued")).all()) == runs


def test_live_errors_keep_the_clock_of_the_fit(client, database, valve_zone):
    before = live_errors(database, profile_by_id(database, 1))
    client.put(ROOM, json={"timezone": "Asia/Tokyo"}).raise_for_status()
    assert before.horizons
    assert live_errors(database, profile_by_id(database, 1)) == before


def test_a_version_with_older_data_warns_when_it_replaces_the_live_one(
    client, database, valve_zone
):
    window = valve_zone.report.window
    older = window.model_copy(update={"end": window.end - timedelta(days=3)})
    verdict = replace(valve_zone, report=valve_zone.report.model_copy(update={"window": older}))
    finish(database, start_run(database, activate=False), verdict)
    finish(database, start_run(database), verdict)
    stored, replacing = (client.get(f"{ROOM}/trainings/{number}").json() for number in (2, 3))
    assert (stored["version"], stored["activated"]) == (2, False)
    assert "older_than_active" not in codes(stored)
    assert replacing["findings"][0]["evidence"]["replaced"] == 1
    assert "older_than_active" in codes(client.get(f"{ROOM}/models/active").json())


def test_a_first_version_can_be_stored_without_being_served(client, database, accepted):
    store_zone(database, days())
    finish(database, start_run(database, activate=False), accepted)
    assert "Activate version 1" in assert_problem(predict(client), 409, "no_active_model")["detail"]
    assert predict(client, version=1).status_code == 200
    assert client.delete(f"{ROOM}/models/1").status_code == 204
    assert finish(database, start_run(database, activate=False), accepted).version == 2
    model = client.put(f"{ROOM}/models/active", json={"version": 2}).json()
    assert (model["active"], model["confirmation"]["status"]) == (True, "unconfirmed")
    assert predict(client).json()["version"] == 2
