"""Reads untrusted files in a child process whose memory and time are capped.

The child is a plain subprocess, as a pool such as pebble's reports no progress, and would import
the caller's main script again. It is kept for the next file unless it has grown.
"""

import atexit
import io
import os
import pickle
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import SpooledTemporaryFile
from typing import IO, Any, TypeVar, cast

import psutil

from app.errors import AppError, TooLarge, Unavailable
from app.measurements.files import limits
from app.measurements.files.containers.archives import size_of

Result = TypeVar("Result")
Progress = Callable[[str, float], None]
"""Takes a stage, and the share of it that is done."""

_BLOCK_BYTES = 2**20
_WATCH_EVERY_S = 0.05
_MOST_IDLE_BYTES = 200 * 2**20
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_idle: "SimpleQueue[_Child]" = SimpleQueue()


def isolated(
    function: Callable[..., Result],
    source: IO[bytes] | Sequence[Path],
    *arguments: Any,
    progress: Progress | None = None,
    **keywords: Any,
) -> Result:
    """`function(source, *arguments, **keywords)`, or a 413 if that takes too much.

    With `progress`, the function gets a `progress` of its own that leads to it.
    """
    size = size_of(source)
    memory_bytes, time_s = limits.memory_bytes(size), limits.time_s(size)
    call = pickle.dumps((function, arguments, keywords))
    child = _free_child()
    try:
        child.send((call, memory_bytes, progress is not None), source, size)
        kind, answer = child.answer(memory_bytes, time_s, progress)
    except BaseException:
        child.end()
        raise
    if child.resident_bytes() < _MOST_IDLE_BYTES and _idle.empty():
        _idle.put(child)
    else:
        child.end()
    if kind == "result":
        return cast(Result, answer)
    raise answer if kind == "refusal" else RuntimeError(f"Reading a file failed.\n{answer}")


def _free_child() -> "_Child":
    with suppress(Empty):
        while (child := _idle.get_nowait()).process.poll() is not None:
            child.end()
        return child
    return _Child()


@atexit.register
def _end_idle_children() -> None:
    while not _idle.empty():
        _idle.get().end()


def _too_much(what: str) -> TooLarge:
    return TooLarge(
        "file_too_large",
        f"Reading the file takes more than {what}. Export a shorter period or fewer points, "
        "as CSV if it is a workbook.",
    )


class _Child:
    def __init__(self) -> None:
        path = os.pathsep.join(entry or str(Path.cwd()) for entry in sys.path)
        self.process = psutil.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": path},
        )
        self._messages: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        threading.Thread(target=self._listen, name="file-reader", daemon=True).start()

    def _listen(self) -> None:
        try:
            with self.process.stdout as pipe:
                while True:
                    self._messages.put(pickle.load(pipe))
        except Exception:
            self._messages.put(("ended", None))

    def send(self, head: tuple[Any, ...], source: IO[bytes] | Sequence[Path], size: int) -> None:
        pipe = self.process.stdin
        # If the child has ended, `answer` says so.
        with suppress(BrokenPipeError):
            pickle.dump((*head, source if isinstance(source, Sequence) else size), pipe)
            if not isinstance(source, Sequence):
                source.seek(0)
                while block := source.read(_BLOCK_BYTES):
                    pipe.write(block)
            pipe.flush()

    def answer(self, memory_bytes: int, time_s: float, progress: Progress | None) -> Any:
        deadline = time.monotonic() + time_s
        memory = f"{memory_bytes // 2**20:,} MiB of memory"
        while time.monotonic() < deadline:
            if self.resident_bytes() > memory_bytes:
                raise _too_much(memory)
            try:
                kind, content = self._messages.get(timeout=_WATCH_EVERY_S)
            except Empty:
                continue
            if kind == "ended" and self.process.wait() == 1:
                raise Unavailable("reader_failed", "The file reader could not run. Try again.")
            # A library that is not Python aborts when it gets no memory.
            if kind in ("ended", "out_of_memory"):
                raise _too_much(memory)
            if kind != "progress":
                return kind, content
            if progress:
                progress(*content)
        raise _too_much(f"{time_s:.0f} seconds")

    def resident_bytes(self) -> int:
        with suppress(psutil.Error):
            return int(self.process.memory_info().rss)
        return 0

    def end(self) -> None:
        with suppress(psutil.Error):
            self.process.kill()
        with suppress(OSError):
            self.process.stdin.close()
        self.process.wait()


def serve() -> None:
    """The child's loop. It ends when its parent does, which closes the pipes."""
    requests, answers = cast(io.BufferedReader, sys.stdin.buffer), sys.stdout.buffer
    sys.stdout = sys.stderr

    def tell(kind: str, content: object) -> None:
        pickle.dump((kind, content), answers, protocol=5)
        answers.flush()

    while requests.peek(1):
        tell(*_call(requests, lambda *progress: tell("progress", progress)))


def _call(requests: IO[bytes], progress: Progress) -> tuple[str, object]:
    call, memory_bytes, wants_progress, source = pickle.load(requests)
    function, arguments, keywords = pickle.loads(call)
    with SpooledTemporaryFile(8 * _BLOCK_BYTES) as file:
        if isinstance(source, int):
            for start in range(0, source, _BLOCK_BYTES):
                file.write(requests.read(min(_BLOCK_BYTES, source - start)))
            file.seek(0)
            source = file
        _cap_memory(memory_bytes)
        keywords |= {"progress": progress} if wants_progress else {}
        try:
            return "result", function(source, *arguments, **keywords)
        except AppError as refusal:
            return "refusal", refusal
        except MemoryError:
            return "out_of_memory", None
        except Exception:
            return "fault", traceback.format_exc()


def _cap_memory(memory_bytes: int) -> None:
    """Where the system enforces no cap, the parent's watch on the child's size stands alone."""
    if sys.platform == "linux":
        import resource

        size = psutil.Process().memory_info()
        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        soft = size.vms - size.rss + memory_bytes
        resource.setrlimit(resource.RLIMIT_AS, (soft if hard < 0 else min(soft, hard), hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
