"""A model of a zone's first two weeks, and what the zone did afterwards."""

from dataclasses import replace
from functools import cache

from app.identification.pipeline import identify
from app.identification.report import utc
from app.simulation.buildings import MEDIUM
from app.simulation.zone import START_S, simulate
from app.versions.serving import ServedModel

FITTED_DAYS = 14
NEEDS_TWICE_THE_HEAT = {"changes": {FITTED_DAYS: replace(MEDIUM, delivered_share=0.5)}}


def log(days, **circumstances):
    return simulate(days=days, step_minutes=15, **circumstances).series


@cache
def served():
    model = identify(log(FITTED_DAYS), method="multilag").model
    return ServedModel(1, model, utc(START_S + FITTED_DAYS * 86_400))
