"""Executes queued runs one at a time, in a thread of a server or a worker."""

import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from functools import partial

import structlog
from sqlalchemy.orm import Session
from structlog.contextvars import bound_contextvars

from app.database.connection import Database
from app.errors import Unavailable
from app.feeds.weather import refresh_for_training
from app.findings import Finding
from app.settings import Settings
from app.training import queue
from app.training.execution import failures
from app.training.execution.supervisor import (
    CallRaised,
    Limits,
    MemoryLimitReached,
    ProcessDied,
    Progress,
    SupervisedProcess,
    TimeLimitReached,
)
from app.training.execution.verdict import reach_verdict, warm_up
from app.training.queue import Claim, ClaimLost
from app.training.tables import Run

log = structlog.get_logger()

_RENEW_EVERY_S = 1
_WATCH_EVERY_S = 0.1
_SERVER_STOPS_WITHIN_S = 10
_OUTAGE_PAUSE = timedelta(seconds=2)

Ending = Callable[[Session], Run]


class _Stopping(Exception):
    pass


class Runner:
    """Owns one fit process. Use it from one thread at a time, and set `stopping` from any."""

    def __init__(self, settings: Settings, database: Database, stopping: threading.Event) -> None:
        self._settings = settings
        self._database = database
        self._stopping = stopping
        self._lease = timedelta(seconds=settings.run_lease_seconds)
        self._limits = Limits(settings.fit_time_limit_seconds, settings.fit_memory_limit_mb)
        self._process = SupervisedProcess(self._limits)
        self._renewed_at_s = 0.0

    def execute_queued_runs(self) -> None:
        """Until no run is waiting, or the database is unreachable."""
        with suppress(Unavailable):
            while not self._stopping.is_set() and (claim := self._claim()):
                place = {"site" if claim.zone_id is None else "zone": claim.name}
                with bound_contextvars(run_id=claim.run_id, **place):
                    try:
                        self._store(claim, self._execute(claim))
                    except ClaimLost:
                        log.info("run_taken_away")
        self.warm_up()  # At the start, and after a fit whose process had to be ended.

    def warm_up(self) -> None:
        """Start the fit process ahead of the next run, without waiting for it."""
        if self._settings.warm_fit_processes and not self._stopping.is_set():
            self._process.warm_up(warm_up)

    def close(self) -> None:
        self._process.close()

    def _claim(self) -> Claim | None:
        with self._database.read() as session:  # An idle service takes no write lock.
            if not queue.count_claimable(session, at_most=1):
                return None
        with self._database.write() as session:
            return queue.claim_next(session, self._lease)

    def _execute(self, claim: Claim) -> Ending:
        self._renewed_at_s = time.monotonic()
        arguments = (self._settings.database_url, claim)
        try:
            self._fetch_weather(claim)
            verdict = self._process.call(reach_verdict, arguments, partial(self._watch, claim))
        except _Stopping:
            return partial(queue.hand_back, claim=claim)
        except TimeLimitReached:
            return self._failure(claim, failures.time_limit(self._limits))
        except MemoryLimitReached:
            return self._failure(claim, failures.memory_limit(self._limits))
        except ProcessDied as death:
            # Service managers signal parent and child alike, and a server first ends its requests.
            if death.exit_code == -signal.SIGTERM and self._stopping.wait(_SERVER_STOPS_WITHIN_S):
                return partial(queue.hand_back, claim=claim)
            return self._failure(claim, failures.process_died(death.exit_code))
        except (CallRaised, OSError) as error:
            log.error(
                "fit_raised", cause=error.traceback if isinstance(error, CallRaised) else error
            )
            return self._failure(claim, failures.internal_error(error))
        if verdict is None:
            return partial(queue.hand_back, claim=claim, wait=_OUTAGE_PAUSE)
        return partial(verdict.store, claim=claim)

    def _fetch_weather(self, claim: Claim) -> None:
        """In its own thread, so that the lease is renewed while the weather service is slow."""
        if claim.weather_site_id is None:
            return
        arguments = self._settings, self._database, claim.weather_site_id, claim.zone_id
        fetching = threading.Thread(
            target=refresh_for_training, args=arguments, name="weather", daemon=True
        )
        fetching.start()
        while fetching.is_alive():
            fetching.join(_WATCH_EVERY_S)
            self._watch(claim, ("fetching weather", 0.0))

    def _failure(self, claim: Claim, cause: Finding) -> Ending:
        return partial(queue.store_failure, settings=self._settings, claim=claim, cause=cause)

    def _watch(self, claim: Claim, progress: Progress) -> None:
        if self._stopping.is_set():
            raise _Stopping
        if time.monotonic() - self._renewed_at_s < _RENEW_EVERY_S:
            return
        try:
            with self._database.write() as session:
                queue.renew(session, claim, self._lease, *progress)
        except Unavailable:
            log.warning("lease_not_renewed")  # The fit goes on; the database may be back in time.
        self._renewed_at_s = time.monotonic()

    def _store(self, claim: Claim, ending: Ending) -> None:
        try:
            self._store_through_outages(ending)
        except (ClaimLost, Unavailable):
            raise
        except Exception as error:
            log.exception("run_not_stored")
            self._store_through_outages(self._failure(claim, failures.internal_error(error)))

    def _store_through_outages(self, ending: Ending) -> None:
        while True:
            try:
                with self._database.write() as session:
                    run = ending(session)
                break
            except Unavailable:
                log.warning("run_waits_for_database")
                if self._stopping.wait(_OUTAGE_PAUSE.total_seconds()):
                    raise
        codes = [finding["code"] for finding in run.findings]
        event = "run_handed_back" if run.status == "queued" else "run_finished"
        log.info(event, status=run.status, version=run.version, findings=codes)
