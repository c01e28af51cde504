"""Many zones of 28 days at 5 minutes, all due at once, on two workers.

python -m benchmarks.portfolio [--zones 1000] [sqlite] [postgresql]
"""

import time
from contextlib import ExitStack, closing
from statistics import mean

import click
import psutil
from sqlalchemy import func, select, text, update

from app.database.connection import Database
from app.simulation.buildings import HEAVY, LIGHT, MEDIUM
from app.simulation.zone import simulate
from app.training.tables import Run
from app.zones.tables import Zone
from benchmarks.served_zone import serving
from tests.support.processes import Command, Server, wait_until
from tests.training.broker import Broker
from tests.training.examples import store_zone, train

_LONE_ROUNDS = 4


def _with_children(commands: list[Command]) -> list[psutil.Process]:
    parents = [psutil.Process(command.process.pid) for command in commands]
    return parents + [child for parent in parents for child in parent.children()]


def _cpu_s(commands: list[Command]) -> float:
    return sum(sum(process.cpu_times()[:4]) for process in _with_children(commands))


def _memory_mb(commands: list[Command]) -> float:
    return sum(process.memory_info().rss for process in _with_children(commands)) / 1e6


def _stored_kb(database: Database) -> float:
    size = "pg_database_size(current_database())"
    if database.is_sqlite:
        size = "page_count * page_size FROM pragma_page_count, pragma_page_size"
    with database.read() as session:
        return session.scalar(text(f"SELECT {size}")) / 1000


def _wait_until_warm(workers: list[Command]) -> None:
    """Until each has a fit process, and those have stopped using the processor."""

    def is_idle() -> bool:
        before_s = _cpu_s(workers)
        time.sleep(2)
        return _cpu_s(workers) - before_s < 0.03

    wait_until(lambda: all("worker_ready" in each.log for each in workers), "the workers")
    wait_until(is_idle, "the fit processes to load")


def _lone_run_cpu_s(server: Server, workers: list[Command], zones: list[str]) -> float:
    """The workers' mean time for runs that are requested one after another."""
    before_s = _cpu_s(workers)
    for zone in zones:
        train(server.client, zone)
    return (_cpu_s(workers) - before_s) / len(zones)


def _train_all(database: Database, everyone: list[Command], zones: int) -> None:
    scheduled = select(func.count()).select_from(Run).where(Run.trigger != "request")
    with database.write() as session:
        due = update(Zone).where(Zone.name.startswith("due"))
        session.execute(due.values(retrain_every_minutes=1440))
    started_s, done, memory_mb = time.monotonic(), 0, [[] for _ in range(4)]
    while done < zones:
        time.sleep(1)
        with database.read() as session:
            done = session.scalar(scheduled.where(Run.finished_at.is_not(None)))
        memory_mb[min(4 * done // zones, 3)].append(_memory_mb(everyone))
    print(f"  {zones / (time.monotonic() - started_s):.1f} runs a second")
    quarters = ", ".join(f"{mean(each):.0f}" for each in memory_mb if each)
    print(f"  memory of server, workers and fits by quarter of the runs: {quarters} MB")


def _check_each_trained_once(database: Database, zones: int) -> None:
    with database.read() as session:
        runs = session.scalars(select(Run).where(Run.trigger != "request")).all()
    once = {run.zone_id for run in runs if run.attempt == 1 and run.version == 1}
    print(f"  {len(runs)} runs; {len(once)} zones got version 1 at the first attempt")
    if not len(runs) == len(once) == zones:
        raise SystemExit("Not every zone was trained exactly once.")


def measure(engine: str, zones: int) -> None:
    print(f"{engine}, {zones} zones")
    kinds = [
        simulate(building, days=28, seed=seed).series
        for seed, building in enumerate([MEDIUM, LIGHT, HEAVY, MEDIUM])
    ]
    with ExitStack() as stack:
        broker = stack.enter_context(Broker())
        server = stack.enter_context(serving(engine, broker_url=broker.url))
        url = server.environment["ZONELEARN_DATABASE_URL"]
        database = stack.enter_context(closing(Database(url)))
        settings = {"database_url": url, "broker_url": broker.url, "warm_fit_processes": True}
        workers = [
            stack.enter_context(Command(["worker"], server.folder, **settings)) for _ in range(2)
        ]
        lone = [f"lone-{number}" for number in range(1 + _LONE_ROUNDS * len(kinds))]
        empty_kb = _stored_kb(database)
        for names in (lone, [f"due-{number}" for number in range(zones)]):
            for number, name in enumerate(names):
                store_zone(database, kinds[number % len(kinds)], name, retrain_every_minutes=None)
        readings_kb = (_stored_kb(database) - empty_kb) / (len(lone) + zones)
        _wait_until_warm(workers)

        first_s = _lone_run_cpu_s(server, workers, lone[:1])
        lone_s = _lone_run_cpu_s(server, workers, lone[1:])
        print(f"  CPU of the first run: {first_s:.2f} s; ratio {first_s / lone_s:.2f} (target 1.5)")
        server_s, workers_s, before_kb = _cpu_s([server]), _cpu_s(workers), _stored_kb(database)
        _train_all(database, [server, *workers], zones)
        server_s = (_cpu_s([server]) - server_s) / zones
        workers_s = (_cpu_s(workers) - workers_s) / zones
        print(
            f"  CPU a run: {workers_s:.3f} s in workers and {server_s:.3f} s in the server; a lone "
            f"run: {lone_s:.3f} s; ratio {(workers_s + server_s) / lone_s:.2f} (target 1.2)\n"
            f"  stored: {readings_kb:.0f} kB of readings a zone, "
            f"{(_stored_kb(database) - before_kb) / zones:.0f} kB a run with its version"
        )
        _check_each_trained_once(database, zones)


@click.command()
@click.argument("engines", nargs=-1, type=click.Choice(["sqlite", "postgresql"]))
@click.option("--zones", default=100, show_default=True)
def main(engines: tuple[str, ...], zones: int) -> None:
    for engine in engines or ("sqlite", "postgresql"):
        measure(engine, zones)


if __name__ == "__main__":
    main()
