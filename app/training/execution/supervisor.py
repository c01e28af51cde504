"""A reused, low-priority child process whose calls are ended at a time or memory limit.

A process pool such as pebble's would cover only the time limit. It has no limit on resident memory
and no progress messages, and it imports the program's `__main__` again in each child.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import psutil

Result = TypeVar("Result")
Progress = tuple[Any, ...]

_WATCH_EVERY_S = 0.1
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@dataclass(frozen=True)
class Limits:
    time_s: float
    memory_mb: float


class CallFailed(Exception):
    """The call gave no result."""


class TimeLimitReached(CallFailed):
    pass


class MemoryLimitReached(CallFailed):
    pass


@dataclass
class ProcessDied(CallFailed):
    exit_code: int


@dataclass
class CallRaised(CallFailed):
    error_type: str
    traceback: str


class SupervisedProcess:
    """Starts its child on `warm_up` or the first call, and again after a call that had to be ended.

    Use it from one thread at a time. Linux ends the child with the thread that started it.
    """

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._child: _Child | None = None

    def warm_up(self, function: Callable[[Callable[..., None]], object]) -> None:
        """If there is no child, start one that executes this first. Returns at once."""
        if self._child is None:
            self._child = _Child()
            self._child.send((function, (), False))

    def call(
        self,
        function: Callable[..., Result],
        arguments: tuple[Any, ...],
        watch: Callable[[Progress], None],
    ) -> Result:
        """Execute `function(*arguments, report_progress)` in the child.

        `watch` is given the latest progress several times a second, and may raise to end the call.
        """
        if self._child is None or self._child.has_ended():
            self.close()
            self._child = _Child()
        try:
            self._child.send((function, arguments, True))
            result: Result = self._wait_for_result(self._child, watch)
        except BaseException:
            self.close()
            raise
        # What one large call left allocated must not count against the next.
        if self._child.memory_mb() > self.limits.memory_mb * 0.75:
            self.close()
        return result

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child.kill()

    def _wait_for_result(self, child: "_Child", watch: Callable[[Progress], None]) -> Any:
        deadline = time.monotonic() + self.limits.time_s
        progress: Progress = ()
        while True:
            match child.receive():
                case ("result", result):
                    return result
                case ("progress", latest):
                    progress = latest
                case ("error", (error_type, traceback)):
                    raise CallRaised(error_type, traceback)
                case ("out_of_memory", _):
                    raise MemoryLimitReached
                case ("closed", _):
                    raise ProcessDied(child.exit_code())
            if time.monotonic() > deadline:
                raise TimeLimitReached
            if child.memory_mb() > self.limits.memory_mb:
                raise MemoryLimitReached
            watch(progress)


class _Child:
    """A subprocess that takes pickled calls on standard input."""

    def __init__(self) -> None:
        search_path = {"PYTHONPATH": os.pathsep.join(entry or "." for entry in sys.path)}
        self._process = psutil.Popen(
            # -P: a folder named `app` in the working directory must not stand in for ours.
            [sys.executable, "-P", "-m", "app.training.execution.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | search_path,
        )
        self._replies: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        threading.Thread(target=self._read_replies, name="fit-replies", daemon=True).start()

    def send(self, message: tuple[Callable[..., object], tuple[Any, ...], bool]) -> None:
        with suppress(OSError):  # A child that has died is noticed by `receive`.
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()

    def receive(self) -> tuple[str, Any] | None:
        try:
            return self._replies.get(timeout=_WATCH_EVERY_S)
        except Empty:
            return None

    def memory_mb(self) -> float:
        try:
            return self._process.memory_info().rss / 1e6
        except psutil.Error:
            return 0.0

    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def exit_code(self) -> int:
        with suppress(psutil.TimeoutExpired):
            return self._process.wait(timeout=5) or 0
        return self.kill()

    def kill(self) -> int:
        with suppress(psutil.NoSuchProcess):
            self._process.kill()
        with suppress(OSError):
            self._process.stdin.close()
        return self._process.wait() or 0

    def _read_replies(self) -> None:
        with self._process.stdout as pipe, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._replies.put(pickle.load(pipe))
        self._replies.put(("closed", None))
