"""The real service in a process of its own, on a clock that the caller moves.

The product has no setting for this. The process patches Python's clock from outside, and runs the
product's periodic jobs after a move, where a server would run them every few seconds.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from datetime import UTC, datetime
from pathlib import Path

import httpx
import time_machine
import uvicorn
from sqlalchemy import select

from app.background import periodic_jobs
from app.jobs.periodic import errors_logged
from app.logs import configure_logs
from app.server import create_app
from app.settings import load_settings
from app.training.execution.threads import executing_runs
from app.training.tables import PENDING, Run
from tests.support.processes import ADMIN_KEY, ROOT, bearer, environment, free_port

# Run more often, jobs would take most of the time.
_EVERY_S = {"replanning": 900, "weather": 3 * 3600}
_OTHERS_EVERY_S = 6 * 3600


class ClockedServer:
    def __init__(self, folder: Path, **settings: str) -> None:
        self.port, self.log = free_port(), folder / "server.log"
        self.environment = environment(
            database_url=f"sqlite:///{folder}/zonelearn.db",
            admin_key=ADMIN_KEY,
            log_level="warning",
            **settings,
        ) | {"NO_PROXY": "127.0.0.1"}
        url = f"http://127.0.0.1:{self.port}"
        self.client = httpx.Client(
            base_url=url, headers=bearer(ADMIN_KEY), timeout=600, trust_env=False
        )
        self.process: subprocess.Popen | None = None

    def move_to(self, time_s: float) -> None:
        """Starts the process if it is not running. Returns when its jobs are done."""
        if self.process is None:
            with self.log.open("a") as log:
                self.process = subprocess.Popen(
                    [sys.executable, "-m", __name__, str(self.port), str(time_s)],
                    cwd=ROOT,
                    env=self.environment,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    text=True,
                    start_new_session=True,
                )
        print(time_s, file=self.process.stdin, flush=True)
        while (line := self.process.stdout.readline()) != "done\n":
            if not line:
                raise RuntimeError(f"The server ended:\n{self.log.read_text()[-4000:]}")
            print(line, end="", file=sys.stderr)

    def kill(self) -> None:
        if self.process:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.communicate()
            self.process = None


def _serve(port: int, start_s: float) -> None:
    clock = time_machine.travel(datetime.fromtimestamp(start_s, UTC), tick=False).start()
    settings = load_settings()
    configure_logs(settings)
    app = create_app(settings)
    options = {"lifespan": "off", "log_level": "warning", "timeout_keep_alive": 3600}
    server = uvicorn.Server(uvicorn.Config(app, port=port, **options))
    threading.Thread(target=server.run, daemon=True).start()
    while not server.started:
        time.sleep(0.05)
    database, never = app.state.database, threading.Event()
    # A forecast that is due comes before the plan that uses it.
    jobs = sorted(periodic_jobs(settings, database), key=lambda job: job.name == "replanning")

    def is_training() -> bool:
        with database.read() as session:
            return session.scalar(select(Run.id).where(Run.status.in_(PENDING))) is not None

    with executing_runs(settings, database):
        for line in sys.stdin:
            now_s = float(line)
            clock.move_to(datetime.fromtimestamp(now_s, UTC))
            for job in jobs:
                if now_s % _EVERY_S.get(job.name, _OTHERS_EVERY_S):
                    continue
                # The scheduler queues a run at its second look.
                for _ in range(2 if job.name == "training_schedule" else 1):
                    with errors_logged(job.name):
                        if job.has_work():
                            job.run(never)
                while is_training():
                    time.sleep(0.1)
            print("done", flush=True)


if __name__ == "__main__":
    _serve(int(sys.argv[1]), float(sys.argv[2]))
