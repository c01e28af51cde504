import pytest
import time_machine

from tests.control.campus import LOGS, SITE, Campus
from tests.control.office import PAST, START, Office, warning_codes, weather
from tests.control.setpoints.campus import Campus as Replanned
from tests.support.problems import assert_problem

FAHRENHEIT = [{"min_c": 68, "max_c": 75}]
CODE = "comfort_limits_implausible"


@pytest.mark.parametrize(
    ("warmer_k", "limits_c", "refusal"),
    [
        (0, (68, 75), "68 °F is 20 °C"),
        (0, (-6.6667, -4.4444), "24 °C was meant"),
        (0, (-50, 100), None),
        (-18, (21, 24), None),
        (-18, (2, 5), None),
        (20, (42, 45), None),
    ],
    ids=["°F", "°C in a form of °F", "wide", "unheated", "cold store", "warming room"],
)
def test_a_site_refuses_limits_that_suit_neither_a_room_nor_its_logs(
    client, database, warmer_k, limits_c, refusal
):
    campus = Campus(client, database)
    campus.add_zone("east", modelled=False, zone_temp_c=LOGS.zone_temp_c + warmer_k)
    schedule = [dict(zip(("min_c", "max_c"), limits_c, strict=True))]
    answer = client.put(f"{SITE}/plan-settings", json={"comfort_schedule": schedule})
    if refusal:
        assert refusal in assert_problem(answer, 422, "invalid_request")["detail"]
    else:
        assert answer.status_code == 200


def test_a_zones_own_plan_warns_and_its_sites_leaves_it_out(client, database):
    campus = Campus(client, database)
    campus.add_zone("east")
    campus.save("/v1/zones/east", comfort_schedule=FAHRENHEIT)
    assert warning_codes(client.post("/v1/zones/east/plans", json=weather()).json())[0] == CODE
    assert campus.plan().left_out["east"].code == CODE


@pytest.mark.parametrize("modelled", [True, False])
def test_they_are_never_served_as_setpoints(client, database, modelled):
    office = Office(client, database)
    office.post_readings(PAST)
    if modelled:
        office.add_version()
    with time_machine.travel(START, tick=False) as clock:
        campus = Replanned(office, clock)
        office.save(comfort_schedule=FAHRENHEIT, max_nudge_k=1).raise_for_status()
        for reason in ("not_planned_yet", CODE):
            served = campus.setpoints()
            assert (served["reason"], served["nudge_k"]) == (reason, 0)
            assert served["heating_setpoint_c"] is served["cooling_setpoint_c"] is None
            campus.tick()
