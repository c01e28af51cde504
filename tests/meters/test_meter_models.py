import numpy as np
from pytest import approx

from tests.control.campus import KW_PER_KW, LOGS, SITE, Campus
from tests.support.databases import both_engines
from tests.support.problems import assert_problem

MODELS = f"{SITE}/meter-models"


@both_engines
def test_versions_are_listed_pinned_and_deleted_with_their_site(client, database):
    campus = Campus(client, database)
    campus.add_zone("east")
    assert campus.train_meters() is None
    assert_problem(client.get(f"{MODELS}/active"), 404, "no_meter_model")
    campus.add_meter(zones=1)
    campus.train_meters()
    campus.train_meters()
    active = client.get(f"{MODELS}/active").json()
    assert active["version"] == 2
    score = active["report"]["meters"]["building_electric_kw"]
    assert score["heating_kw_per_kw"] == approx(KW_PER_KW, rel=0.03)

    client.put(f"{MODELS}/active", json={"version": 1, "pinned": True}).raise_for_status()
    campus.train_meters()
    listed = [(each["version"], each["active"]) for each in client.get(MODELS).json()["models"]]
    assert listed == [(3, False), (2, False), (1, True)]
    assert campus.plan().meter_version == 1
    assert_problem(client.get(f"{MODELS}/9"), 404, "version_not_found")
    for path in ("/v1/zones/east", SITE):
        client.delete(path).raise_for_status()


def test_a_meter_that_ignores_the_zones_is_refused_and_plans_fall_back_on_cop(client, database):
    campus = Campus(client, database)
    campus.add_zone("east")
    campus.post(SITE, building_electric_kw=np.random.default_rng(0).uniform(40, 42, len(LOGS)))
    assert [finding.code for finding in campus.train_meters().findings] == ["meter_fit_poor"]
    plan = campus.plan()
    assert plan.priced_by == "cop"
    assert np.mean(plan.building_electric_kw) == approx(41, abs=1)


@both_engines
def test_a_model_is_withheld_while_a_zones_heat_is_not_what_it_was_fitted_on(client, database):
    campus = Campus(client, database)
    heat = {"kind": "electric", "mode": "heating", "cop": 2}
    campus.add_zone("east", heat=heat, electric_kw=LOGS.hvac_kw.clip(0) / 2)
    campus.add_meter(zones=1)
    campus.train_meters()
    for cop, priced_by in [(3, "cop"), (2, "meter_model"), (4, "cop")]:
        client.put("/v1/zones/east", json={"heat": heat | {"cop": cop}}).raise_for_status()
        plan = campus.plan()
        assert plan.priced_by == priced_by
        assert client.get(f"{MODELS}/active").json()["withheld"] == (priced_by == "cop")
    assert plan.warnings[0].evidence == {"version": 1, "zones": ["east"]}
    assert campus.train_meters().accepted
    assert campus.plan().meter_version == 2
