"""What a run is given to fit: its window, and fetched weather."""

import threading
from contextlib import closing
from dataclasses import replace

import pytest
from sqlalchemy import select

from app.training.execution.runner import Runner
from app.training.execution.supervisor import SupervisedProcess
from app.training.tables import Run
from app.zones.tables import Site
from tests.feeds.weather_server import weather_server
from tests.support.processes import wait_until
from tests.training.examples import claim, days, queue_run, store_zone, verdict_on
from tests.training.processes import call_in_this_process


@pytest.mark.parametrize(("chosen", "is_widened"), [({}, True), ({"window_days": 28}, False)])
def test_only_a_window_that_nobody_chose_is_widened(database, settings, chosen, is_widened):
    recent = days(14, 15)
    store_zone(database, days(0, 14), **chosen)
    store_zone(database, replace(recent, start_s=recent.start_s + 30 * 86_400))
    queue_run(database, settings, method="multilag")
    verdict = verdict_on(database, claim(database))
    codes = [finding.code for finding in verdict.findings]
    assert ("window_widened" in codes, verdict.settings.window_days > 28) == (is_widened,) * 2
    assert bool(verdict.accepted_model) == is_widened, codes


def test_weather_is_fetched_before_the_fit_while_the_lease_is_kept(database, settings, monkeypatch):
    with database.write() as session:
        feed = {"latitude": 48.1, "longitude": 11.6, "weather_source": "open-meteo"}
        session.add(Site(name="campus", timezone="UTC", **feed))
    store_zone(database, days(0, 1), site="campus")
    queue_run(database, settings)
    events = []

    def stage():
        with database.read() as session:
            return session.scalar(select(Run.stage))

    def answer_slowly(path, document):
        events.append(wait_until(stage, "the lease to be renewed", 30))

    def fit(*arguments):
        events.append("fit")
        return call_in_this_process(*arguments)

    monkeypatch.setattr(SupervisedProcess, "call", fit)
    with weather_server() as server:
        server.spoil = answer_slowly
        urls = {
            "weather_url": f"{server.url}/v1/forecast",
            "weather_archive_url": f"{server.url}/v1/archive",
        }
        runner = Runner(settings.model_copy(update=urls), database, threading.Event())
        with closing(runner):
            runner.execute_queued_runs()
    assert (events[0], events[-1]) == ("fetching weather", "fit")
