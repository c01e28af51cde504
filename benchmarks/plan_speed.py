"""The time and memory of plans, against cvxpy and against an earlier release.

python -m benchmarks.plan_speed site
python -m benchmarks.plan_speed zone [FOLDER_OF_AN_EARLIER_RELEASE]
"""

import json
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread
from unittest.mock import patch

import numpy as np
import pandas as pd
import psutil
from fastapi.testclient import TestClient
from structlog.testing import capture_logs

from app.access.caller import Caller
from app.identification.candidates import fit_candidates
from app.meters.training import fit_meter_model, store_meter_model
from app.planning.planner import plan_outputs
from app.planning.problem import Plant, Rates, SiteProblem, ZoneProblem
from app.server import create_app
from app.settings import Settings
from app.simulation.buildings import HEAVY, LIGHT, MEDIUM
from app.simulation.zone import simulate
from app.thermal.forecast import Responses
from app.versions.store import store_version
from app.zones.lookup import find_site, find_zone
from benchmarks.buildings.product import serve
from benchmarks.served_zone import add_trained_zone, elapsed_ms, post_series
from tests.support.processes import ADMIN_KEY, bearer
from tests.support.reference_plan import ReferencePlan, reference_outputs_kw

_REPEATS = 40
_HISTORY = 28 * 288
_PLANTS = {
    "heating": {"hvac_min_kw": 0, "hvac_max_kw": 5},
    "both modes, demand charge": {"hvac_min_kw": -5, "hvac_max_kw": 5, "demand_charge_per_kw": 0.5},
}
_SITE_SIZES = (10, 50, 100)
_SITE_HISTORY = 14 * 96
_KINDS_OF_ZONE = 10
_SITE_SETTINGS = {
    "comfort_schedule": [
        {"min_c": 16, "max_c": 28},
        {"start": "08:00", "end": "18:00", "min_c": 21, "max_c": 24},
    ],
    "tariff": [{"price_per_kwh": 0.08}, {"start": "07:00", "end": "21:00", "price_per_kwh": 0.2}],
    "demand_charge_per_kw": 3.5,
}


def one_zone(release: str | None) -> None:
    """24 hours at 15 minutes over HTTP. Each plan follows new readings, and starts later."""
    series = simulate(days=31, timezone="Europe/Berlin").series
    rows = []
    with ExitStack() as stack:
        clients = {}
        for name, folder in {"http_ms": Path.cwd(), "release_ms": release}.items():
            if folder:
                with patch.dict(os.environ, PYTHONPATH=str(Path(folder).resolve())):
                    clients[name] = stack.enter_context(serve())
                add_trained_zone(clients[name], "office", series.part(0, _HISTORY))
        for now in range(_HISTORY + 6, _HISTORY + 6 * _REPEATS + 1, 6):
            for client in clients.values():
                post_series(client, "office", series.part(now - 6, now + 1))
            ahead = series.part(now, now + 289).coarsened(3).part(0, 96)
            weather = _weather(ahead, 15)
            hour = ahead.hour_of_week % 24
            limits_c = np.where((hour >= 8) & (hour < 18), 21.0, 16.0), np.full(96, 26.0)
            prices = np.select([hour < 7, hour < 16, hour < 21], [0.08, 0.15, 0.35], 0.08)
            names = ("comfort_min_c", "comfort_max_c", "price_per_kwh")
            arrays = {n: v.tolist() for n, v in zip(names, (*limits_c, prices), strict=True)}
            served = clients["http_ms"].post("/v1/zones/office/responses", json=weather).json()
            names = ("free_response_c", "step_response_k_per_kw", "band_half_width_k")
            forecast, rates = Responses(*(np.array(served[n]) for n in names)), Rates.at_cop(1, 96)
            for name, plant in _PLANTS.items():
                body = json.dumps(weather | plant | arrays)
                row = {
                    column: elapsed_ms(client.post, "/v1/zones/office/plans", content=body)
                    for column, client in clients.items()
                }
                capacity = Plant(plant["hvac_min_kw"], plant["hvac_max_kw"])
                zones = [ZoneProblem(forecast, limits_c, capacity, rates, rates)]
                charge = plant.get("demand_charge_per_kw", 0)
                site = SiteProblem(zones, 0.25, prices, demand_charge_per_kw=charge)
                row["cvxpy_ms"] = elapsed_ms(reference_outputs_kw, site)
                rows.append({"plant": name, **row})
    medians = pd.DataFrame(rows).groupby("plant", sort=False).median()
    for peer in medians.columns[1:]:
        medians[f"over_{peer.removesuffix('_ms')}"] = medians.http_ms / medians[peer]
    print(f"{medians.round(2).to_string()}\nTargets: 0.33 of cvxpy, and 1.5 of release 0.1.0.")


def whole_site() -> None:
    """48 hours at 30 minutes, from the request to the answer, in CPU seconds of this process."""
    buildings = (LIGHT, MEDIUM, HEAVY)
    logs = [
        simulate(buildings[seed % 3], days=17, seed=seed, step_minutes=15).series
        for seed in range(_KINDS_OF_ZONE)
    ]
    past = [series.part(0, _SITE_HISTORY + 1) for series in logs]
    models = [fit_candidates(series, "multilag").candidates[0].fit.model for series in past]
    ahead = logs[0].part(_SITE_HISTORY, _SITE_HISTORY + 193).coarsened(2).part(0, 96)
    request, rows = _weather(ahead, 30) | {"expected_peak_kw": 0}, {}
    with TemporaryDirectory() as folder:
        url = f"sqlite:///{folder}/zonelearn.db"
        app = create_app(Settings(database_url=url, admin_key=ADMIN_KEY, scheduler_enabled=False))
        with TestClient(app, headers=bearer(ADMIN_KEY)) as client, capture_logs():
            client.put("/v1/sites/campus", json={"timezone": "UTC"}).raise_for_status()
            client.put("/v1/sites/campus/plan-settings", json=_SITE_SETTINGS).raise_for_status()
            for before, size in zip((0, *_SITE_SIZES), _SITE_SIZES, strict=False):
                _grow_site(client, app.state.database, past, models, range(before, size))
                rows[size] = _measure_site(client, request, with_peers=size == 50)
    table = pd.DataFrame(rows).T
    print(table.round(4).to_string())
    growth = (table.loc[100] / table.loc[10])[["request_s", "solve_s", "solve_mb"]]
    print(f"From 10 to 100 zones (target: at most 15):\n{growth.round(1).to_string()}")
    speedups = table.loc[50, ["cvxpy_s", "cvxpy_highs_s"]] / table.request_s[50]
    print(f"Times faster at 50 zones (target: 10):\n{speedups.round(1).to_string()}")


def _grow_site(client, database, past, models, numbers: range) -> None:
    """No two zones have the same size, and the building's meter follows their heat."""
    caller, end = Caller.system("benchmark"), datetime.fromtimestamp(past[0].end_s, UTC)
    sizes = np.random.default_rng(0).uniform(0.5, 2, _SITE_SIZES[-1])
    for number in numbers:
        name, series = f"zone-{number}", past[number % len(past)]
        settings = {"site": "campus", "retrain_every_minutes": None}
        client.put(f"/v1/zones/{name}", json=settings).raise_for_status()
        post_series(client, name, replace(series, hvac_kw=series.hvac_kw * sizes[number]))
        limits = {"hvac_min_kw": -3 * sizes[number], "hvac_max_kw": 6 * sizes[number]}
        client.put(f"/v1/zones/{name}/plan-settings", json=limits).raise_for_status()
        with database.write() as session:
            model = models[number % len(past)].with_heat_scaled(sizes[number])
            zone_id = find_zone(session, caller, name).id
            store_version(session, zone_id, model, window_end=end, settings={})
    heat_kw = sum(past[n % len(past)].hvac_kw * sizes[n] for n in range(numbers.stop))
    in_use = np.abs(past[0].hour_of_week % 24 - 13) < 5
    drawn_kw = 0.4 * heat_kw + 0.3 * numbers.stop * (1 + in_use)
    readings = [
        {"time": datetime.fromtimestamp(time_s, UTC).isoformat(), "building_electric_kw": kw}
        for time_s, kw in zip(past[0].times_s, drawn_kw.tolist(), strict=True)
    ]
    client.post("/v1/sites/campus/measurements", json={"measurements": readings}).raise_for_status()
    with database.read() as session:
        site_id = find_site(session, caller, "campus").id
    fit = fit_meter_model(database, site_id)
    with database.write() as session:
        store_meter_model(session, site_id, fit)


def _measure_site(client, request: dict, *, with_peers: bool) -> dict:
    def ask() -> None:
        client.post("/v1/sites/campus/plans", json=request).raise_for_status()

    with patch("app.planning.building.plan_outputs", wraps=plan_outputs) as planner:
        row = {"first_request_s": _cpu_s(ask)}
    (site,) = planner.call_args.args
    row["request_s"] = min(_cpu_s(ask) for _ in range(3))
    row["solve_s"] = min(_cpu_s(plan_outputs, site) for _ in range(2))
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        row["solve_mb"] = fresh.submit(_added_memory_mb, site).result()
    if with_peers:
        row["cvxpy_s"] = _cpu_s(reference_outputs_kw, site)
        started = time.process_time()
        reference = ReferencePlan(site)
        best_kw = reference.solve("HIGHS")
        row["cvxpy_highs_s"] = time.process_time() - started
        (ours, outside), (best, least) = map(reference.judge, (plan_outputs(site).kw, best_kw))
        row |= {"objective_ratio": ours / best, "extra_kh_a_zone": (outside - least) / len(best_kw)}
    return row


def _added_memory_mb(site: SiteProblem) -> float:
    process, done = psutil.Process(), Event()
    samples = [process.memory_info().rss]

    def sample() -> None:
        while not done.wait(0.002):
            samples.append(process.memory_info().rss)

    sampler = Thread(target=sample)
    sampler.start()
    plan_outputs(site)
    done.set()
    sampler.join()
    return (max(samples) - samples[0]) / 2**20


def _cpu_s(call, *arguments) -> float:
    started = time.process_time()
    call(*arguments)
    return time.process_time() - started


def _weather(ahead, step_minutes: int) -> dict:
    arrays = {name: getattr(ahead, name).tolist() for name in ("outdoor_temp_c", "solar_w_m2")}
    return {"step_minutes": step_minutes, **arrays}


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["site"]:
            whole_site()
        case ["zone", *release]:
            one_zone(*release or [None])
        case _:
            sys.exit(__doc__)
