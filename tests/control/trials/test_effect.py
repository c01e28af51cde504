from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.control.trials.assignment import draw_assignments
from app.control.trials.effect import estimate_effect
from benchmarks.unattended.trials import calibrate, heated_office, planted, shop_in_spring


@given(days=st.integers(2, 366), seed=st.integers(0, 2**32))
@settings(max_examples=40)
def test_assignments_are_balanced_in_all_and_by_weekday(days, seed):
    (on_plans,) = draw_assignments(days, 1, np.random.default_rng(seed))
    assert len(on_plans) == days and abs(2 * on_plans.sum() - days) <= 1
    blocks = on_plans[: days // 14 * 14].reshape(-1, 2, 7)
    assert (blocks.sum(axis=1) == 1).all()


def test_every_day_is_as_likely_in_either_arm():
    drawn = draw_assignments(17, 4000, np.random.default_rng(0))
    assert drawn.mean(axis=0) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("meter, saving", [(heated_office, 0.15), (shop_in_spring, 0)])
def test_the_interval_holds_the_truth_as_often_as_it_claims(meter, saving):
    figures = calibrate(planted(meter, saving), days=42, count=300, seed=5)
    assert figures["found"] == pytest.approx(100 * saving, abs=1)
    assert 85 <= figures["covered"] <= 95
    assert figures["claimed"] > 90 if saving else figures["claimed"] < 9


def test_heat_that_is_only_put_off_to_the_next_day_is_no_saving():
    figures = calibrate(planted(heated_office, 0, borrowed=0.15), days=56, count=60, seed=5)
    assert figures["found"] == pytest.approx(0, abs=3)


@given(seed=st.integers(0, 2**32), unit=st.floats(1e-3, 1e6))
@settings(max_examples=15)
def test_the_saving_is_the_same_in_any_currency_and_mirrors_with_the_arms(seed, unit):
    rng = np.random.default_rng(seed)
    days, bill, _ = planted(heated_office, 0.2)(draw_assignments(28, 1, rng)[0], rng)
    effect, scaled = estimate_effect(days, bill), estimate_effect(days, bill * unit)
    assert scaled.lower_percent == pytest.approx(effect.lower_percent, abs=1e-4)
    assert effect.lower_percent < effect.saving_percent < effect.upper_percent
    mirrored = estimate_effect(replace(days, on_plans=~days.on_plans), bill)
    assert (mirrored.plans, mirrored.baseline) == pytest.approx((effect.baseline, effect.plans))
