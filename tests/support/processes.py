"""Real `zonelearn` processes, for tests and benchmarks."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self, TypeVar

import httpx

ADMIN_KEY = "admin-key-for-tests-only"
ZONELEARN = [sys.executable, "-m", "app"]
ROOT = Path(__file__).parents[2]

T = TypeVar("T")


def bearer(key: str) -> dict[str, str]:
    return {"Authorization": f"Bearer {key}"}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(probe: Callable[[], T], what: str, timeout_s: float = 120) -> T:
    """The probe's first truthy answer."""
    deadline = time.monotonic() + timeout_s
    while not (answer := probe()):
        assert time.monotonic() < deadline, f"Waited {timeout_s} s for {what}"
        time.sleep(0.05)
    return answer


def environment(**settings: object) -> dict[str, str]:
    """Ours, with only these settings: `log_level="debug"` sets ZONELEARN_LOG_LEVEL."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        # `conftest.py` sets these for every test, and says why.
        if "ZONELEARN_" not in name or name.startswith(("ZONELEARN_WEATHER_", "ZONELEARN_WARM_"))
    }
    chosen = {f"ZONELEARN_{name.upper()}": str(value) for name, value in settings.items()}
    return {**inherited, "PYTHONPATH": str(ROOT), **chosen}


class Command:
    """A `zonelearn` command in the background. Leaving the block ends it and its children."""

    def __init__(self, arguments: list[str], folder: Path, **settings: object) -> None:
        self.command_line = [*ZONELEARN, *arguments]
        self.folder = folder
        self.environment = environment(**settings)
        self._log_path = folder / f"{arguments[0]}-{id(self)}.log"
        self._started: list[subprocess.Popen] = []

    @property
    def process(self) -> subprocess.Popen:
        return self._started[-1]

    @property
    def log(self) -> str:
        """Standard output and error, of every start so far."""
        return self._log_path.read_text()

    def launch(self) -> Self:
        """Start, or start again, without waiting."""
        with self._log_path.open("ab") as log:
            process = subprocess.Popen(
                self.command_line,
                cwd=self.folder,
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._started.append(process)
        return self

    def start(self) -> Self:
        return self.launch()

    def stop(self) -> int:
        """SIGTERM, and the exit code."""
        self.process.terminate()
        return self.process.wait(timeout=60)

    def kill(self) -> None:
        """`kill -9` of this process alone."""
        self.process.kill()
        self.process.wait()

    def close(self) -> None:
        for process in self._started:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def __enter__(self) -> Self:
        try:
            return self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *_: object) -> None:
        self.close()


class Server(Command):
    """`zonelearn serve` on a free port, with a `client` that holds the admin key."""

    def __init__(self, database_url: str, folder: Path, **settings: object) -> None:
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.client = httpx.Client(
            base_url=self.url, headers=bearer(ADMIN_KEY), timeout=120, trust_env=False
        )
        settings = {"database_url": database_url, "admin_key": ADMIN_KEY, **settings}
        super().__init__(["serve", "--port", str(self.port)], folder, **settings)

    def start(self) -> Self:
        return self.launch().wait_until_ready()

    def wait_until_ready(self) -> Self:
        wait_until(self._is_ready, "the server to start")
        return self

    def close(self) -> None:
        self.client.close()
        super().close()

    def _is_ready(self) -> bool:
        assert self.process.poll() is None, f"The server ended:\n{self.log}"
        try:
            return self.client.get("/healthz").status_code == 200
        except httpx.TransportError:
            return False
