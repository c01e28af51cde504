from dataclasses import replace
from datetime import timedelta

import pytest

from app.identification.pipeline import identify
from app.simulation.buildings import MEDIUM
from app.simulation.faults import heat_from_elsewhen
from app.simulation.occupancy import OFFICE
from app.simulation.zone import START_S, simulate
from benchmarks.varied_zones import varied_zone
from tests.identification.zones import as_active, codes, days_of, found, off_by

NEEDS_TWICE_THE_HEAT = {
    "half_delivered": replace(MEDIUM, delivered_share=0.5),
    "twice_the_size": replace(MEDIUM, size=2),
    "twice_the_loss": replace(MEDIUM, loss_kw_per_k=2 * MEDIUM.loss_kw_per_k),
}


def changed_on_day_14(building):
    return simulate(days=42, step_minutes=10, changes={14: building}).series


def test_an_unchanged_zone_gets_a_new_model_with_both_scores(office, good_model):
    outcome = identify(days_of(office, 1, 15), active=good_model)
    assert outcome.accepted
    evidence = found(outcome, "compared_with_active").evidence
    assert evidence["since"] == "2025-01-19T23:50:00Z"
    assert evidence["error_k"] == pytest.approx(evidence["active_error_k"], rel=0.5)


@pytest.mark.parametrize(("days", "factor"), [((0, 14), 1), ((0, 10), 1), ((7, 21), 3)])
def test_the_same_window_an_older_one_or_another_step_can_be_compared(
    office, good_model, days, factor
):
    assert identify(days_of(office, *days).coarsened(factor), active=good_model).accepted


@pytest.mark.parametrize("change", NEEDS_TWICE_THE_HEAT)
def test_a_real_change_is_followed_once_it_fills_the_window(good_model, change):
    building = NEEDS_TWICE_THE_HEAT[change]
    outcome = identify(days_of(changed_on_day_14(building), 14, 28), active=good_model)
    assert outcome.accepted
    assert off_by(outcome, building) < 1.3


def test_a_real_change_is_followed_after_nine_days_but_not_after_three(good_model):
    building = NEEDS_TWICE_THE_HEAT["twice_the_size"]
    series = changed_on_day_14(building)
    assert "newest_data_faulty" in codes(identify(days_of(series, 0, 17), active=good_model))
    outcome = identify(days_of(series, 0, 23), active=good_model)
    assert outcome.accepted
    assert {"zone_changed", "response_changed"} <= set(codes(outcome, "warning"))
    assert off_by(outcome, building) < 1.3


def test_a_faulty_tail_is_no_change_even_without_an_active_model(office):
    outcome = identify(days_of(heat_from_elsewhen(office, 14, 18), 0, 28))
    assert "zone_changed" not in codes(outcome)
    assert off_by(outcome) < 1.3


@pytest.mark.parametrize("seed", [1004, 1012])
def test_a_fault_cannot_wear_the_response_down_from_run_to_run(seed):
    zone = varied_zone(seed, "setback")
    series = heat_from_elsewhen(simulate(days=28, **zone).series, 14, 14)
    active = as_active(days_of(series, 0, 14))
    for day in range(2, 15, 2):
        outcome = identify(days_of(series, day, day + 14), active=active)
        active = outcome.as_active() or active
    assert not outcome.accepted
    assert off_by(active, zone["building"], 4) < 1.5


@pytest.mark.parametrize(
    ("days_later", "error_growth", "kept"),
    [
        (7, 0.9, False),
        (7, 1.1, True),
        (20, 1.1, False),
        (20, 2, True),
        (61, 2, False),
        (-1, 2, False),
    ],
)
def test_a_precedent_is_handed_on_while_it_is_better(good_model, days_later, error_growth, kept):
    successor = good_model.report.model_copy(deep=True)
    successor.window.start += timedelta(days=days_later)
    successor.window.end += timedelta(days=days_later)
    successor.validation.change_error_k *= error_growth
    assert good_model.precedent_for(successor) == (good_model.precedent if kept else None)


def test_a_precedent_is_rescaled_with_the_heat(good_model):
    report = good_model.report.model_copy(update={"precedent": good_model.precedent})
    rescaled = report.with_heat_scaled(2)
    assert rescaled.precedent.response_k_per_kw == rescaled.summary.response_k_per_kw["4"]


def test_no_model_keeps_its_place_for_good():
    calm = simulate(step_minutes=10, occupancy=replace(OFFICE, irregularity=0)).series
    active, changed = as_active(calm), NEEDS_TWICE_THE_HEAT["half_delivered"]
    busy = replace(OFFICE, peak_kw=2, irregularity=2)
    soon, later = (
        identify(
            simulate(
                changed, step_minutes=10, occupancy=busy, start_s=START_S + day * 86_400
            ).series,
            active=active,
        )
        for day in (14, 70)
    )
    assert codes(soon, "refusal") == ["response_jump_unproven"]
    assert later.accepted
