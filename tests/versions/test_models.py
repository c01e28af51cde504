"""Versions that runs have made, through their routes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from sqlalchemy import delete

from app import __version__
from app.database.base import utc_now
from app.database.connection import Database
from app.training.history import fit_of_run
from app.training.queue import claim_next
from app.training.tables import Run
from app.versions.serving import served_model
from app.versions.store import store_version
from app.versions.tables import ActiveVersion, Version, VersionCounter
from tests.support.databases import both_engines
from tests.support.problems import assert_problem
from tests.training.examples import LEASE, finish, store_zone, versions_of

MODELS = "/v1/zones/room/models"


@pytest.fixture
def end_run(database, accepted):
    zone_id = store_zone(database)

    def end(verdict=accepted):
        # Queued and claimed at once, so that the service's own runner never sees it.
        with database.write() as session:
            session.add(Run(zone_id=zone_id, trigger="request"))
            session.flush()
            held = claim_next(session, LEASE)
        return finish(database, held, verdict)

    return end


@both_engines
def test_a_rollback_is_seen_at_once_and_a_pin_outlasts_runs(client, database_url, end_run):
    elsewhere = Database(database_url)
    assert served_model(elsewhere, 1) is None
    assert_problem(client.get(f"{MODELS}/active"), 404, "no_active_model")
    end_run()
    first = client.get(f"{MODELS}/1").json()
    end_run()
    assert served_model(elsewhere, 1).version == 2

    assert client.put(f"{MODELS}/active", json={"version": 1}).json() == first
    assert served_model(elsewhere, 1).version == 1
    assert end_run().activated
    client.put(f"{MODELS}/active", json={"version": 1, "pinned": True})
    assert client.put(f"{MODELS}/active", json={"version": 2}).json()["pinned"]
    assert not end_run().activated
    assert client.get(f"{MODELS}/active").json()["version"] == 2
    client.put(f"{MODELS}/active", json={"version": 2, "pinned": False})
    end_run()
    assert served_model(elsewhere, 1).version == 5
    elsewhere.close()

    changes = client.get("/v1/audit", params={"action": "model.activated"}).json()["entries"]
    assert changes[-1]["details"] == {"version": 1, "previous": 2, "pinned": False}


def test_only_an_inactive_version_is_deleted_and_its_number_is_not_reused(client, end_run):
    end_run(), end_run()
    assert_problem(client.delete(f"{MODELS}/2"), 409, "version_is_active")
    client.put(f"{MODELS}/active", json={"version": 1})
    assert client.delete(f"{MODELS}/2").status_code == 204
    assert_problem(client.put(f"{MODELS}/active", json={"version": 2}), 404, "version_not_found")
    assert_problem(client.get(f"{MODELS}/2"), 404, "version_not_found")
    problem = assert_problem(client.get(f"{MODELS}/newest"), 422, "invalid_request")
    assert [error["field"] for error in problem["errors"]] == ["version"]
    end_run()
    assert versions_of(client) == [1, 3]
    page = client.get(MODELS, params={"limit": 1}).json()
    rest = client.get(MODELS, params={"cursor": page["next"]}).json()
    assert [model["version"] for model in page["models"] + rest["models"]] == [3, 1]


def test_a_number_given_out_again_after_a_restore_is_not_served_from_memory(
    database, end_run, accepted
):
    end_run()
    assert served_model(database, 1).model.schedule_c.any()
    with database.write() as session:
        session.execute(delete(Version))
        session.execute(delete(ActiveVersion))
        session.execute(delete(VersionCounter))
    other = replace(accepted.accepted_model, schedule_c=np.zeros(1))
    end_run(replace(accepted, accepted_model=other))
    assert not served_model(database, 1, 1).model.schedule_c.any()


@pytest.mark.parametrize(("matrix", "factor"), [("a", 1.1), ("b", -1), ("c", np.nan)])
def test_a_model_that_breaks_a_guarantee_cannot_be_stored(database, accepted, matrix, factor):
    model = accepted.accepted_model
    plant = replace(model.state_space, **{matrix: factor * getattr(model.state_space, matrix)})
    zone_id = store_zone(database)
    with pytest.raises(ValueError, match="cannot be stored"), database.write() as session:
        store_version(session, zone_id, replace(model, state_space=plant), window_end=utc_now())


def test_a_refused_fit_stays_with_its_run(database, end_run, accepted):
    runs = end_run(), end_run(replace(accepted, accepted_model=None))
    with database.read() as session:
        kept, refused = (fit_of_run(session, 1, run.id) for run in runs)
    assert kept == refused != (None, None)


def test_a_version_says_how_it_was_made_and_its_curves_match_its_matrices(client, end_run):
    end_run()
    model = client.get(f"{MODELS}/1").json()
    assert (model["package_version"], model["settings"]["window_days"]) == (__version__, 28)
    assert model["guarantees"]["stable"]
    plant = model["state_space"]
    heat, step_h = plant["inputs"].index("hvac_kw"), plant["step_minutes"] / 60
    a, b, c, d = (np.array(plant[name]) for name in "abcd")

    step = client.get(f"{MODELS}/active/step-response").json()
    _, (rise_k,) = signal.dstep((a, b[:, [heat]], c, d[:, [heat]], step_h), n=len(step["hours"]))
    assert step["hours"][-1] == 168
    assert step["rise_k"]["hvac_kw"] == pytest.approx(rise_k[:, 0], abs=1e-9)

    bode = client.get(f"{MODELS}/1/frequency-response").json()
    z = np.exp(2j * np.pi * step_h / bode["periods_h"][60])
    gain = (c @ np.linalg.solve(z * np.eye(len(a)) - a, b) + d)[0, heat]
    assert bode["gain_k"]["hvac_kw"][60] == pytest.approx(abs(gain))
    assert bode["phase_degrees"]["hvac_kw"][60] == pytest.approx(np.degrees(np.angle(gain)))

    path = client.get(f"{MODELS}/1/lambda-path").json()
    assert path["lambdas"] == sorted(path["lambdas"], reverse=True)
    assert path["solution_norm"][0] < path["solution_norm"][-1]
    w_bar = client.get(f"{MODELS}/1/disturbance").json()["w_bar_k"]
    assert len(w_bar["values"]) * w_bar["step_minutes"] == pytest.approx(14 * 1440, rel=0.01)
    weekly_kw = client.get(f"{MODELS}/1/unmeasured-heat").json()["weekly_kw"]
    assert weekly_kw[24 + 11] > weekly_kw[24 + 3] + 0.2  # The office is in use on Tuesday morning.
