"""A whole `auto` run on 28 days at 5 minutes, against twenty cvxpy solves of the published problem.

python -m benchmarks.run_speed [sqlite] [postgresql]
"""

import re
import sys
from pathlib import Path
from statistics import median

import psutil
from threadpoolctl import threadpool_limits

from app.simulation.zone import simulate
from app.thermal.huber import ConicHuber, HuberSolver
from app.thermal.series import ZoneSeries
from app.thermal.spdir import LambdaPath, Regression
from benchmarks.served_zone import elapsed_ms, post_series, serving

_ROUNDS = 4
_SOLVES = 20


def _peak_memory_mb(pid: int) -> float:
    """Linux keeps the high-water mark, which sampling would miss."""
    (peak_kib,) = re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(peak_kib) * 1024 / 1e6


def measure(engine: str, series: ZoneSeries) -> None:
    problem = Regression.of(series).published_problem()
    lambdas = LambdaPath.trace(HuberSolver(problem)).lambdas.tolist()
    assert len(lambdas) == _SOLVES
    peer = ConicHuber(problem)
    peer.solve(lambdas[0])  # Compiling is not counted against it.
    with serving(engine, scheduler_enabled=False) as server:
        server.client.put("/v1/zones/room", json={"timezone": "UTC"}).raise_for_status()
        post_series(server.client, "room", series)

        def train() -> None:
            run = server.client.post("/v1/zones/room/trainings?wait=true").json()
            if run["status"] != "accepted":
                raise SystemExit(f"The zone was not trained: {run['findings']}")

        first_ms, runs_ms, peer_ms = elapsed_ms(train), [], 0.0
        for turn in range(_ROUNDS):
            runs_ms.append(elapsed_ms(train))
            peer_ms += sum(elapsed_ms(peer.solve, each) for each in lambdas[turn::_ROUNDS])
        (fit_process,) = psutil.Process(server.process.pid).children()
        peak_mb = _peak_memory_mb(fit_process.pid)
    print(
        f"{engine}: a run {median(runs_ms):,.0f} ms, {_SOLVES} solves {peer_ms:,.0f} ms: "
        f"{peer_ms / median(runs_ms):.1f} times faster (target 5)\n"
        f"  the first run, which also starts the fit process: {first_ms:,.0f} ms\n"
        f"  peak memory of the fit process: {peak_mb:.0f} MB (target 300)"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        for name in sys.argv[1:] or ["sqlite", "postgresql"]:
            measure(name, simulate(days=28, step_minutes=5).series)
