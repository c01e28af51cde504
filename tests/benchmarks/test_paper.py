import pytest

pytest.importorskip("statsmodels", reason="The benchmarks extra is not installed.")

from benchmarks.paper.experiments import run_experiments


def test_every_method_predicts_the_validation_week():
    clean = run_experiments("CL-PW", seed=0)["clean"]
    assert clean.truth.temperatures_c(clean.validation) == pytest.approx(
        clean.validation.zone_temp_c
    )
    scores = clean.scores()
    assert len(scores) == 4
    for errors in scores.values():
        assert errors["θ1, %"] < 2
        assert errors["validation RMSE, K"] < 1
