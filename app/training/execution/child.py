"""The inside of a supervised process: it executes the calls that arrive on standard input."""

import ctypes
import os
import pickle
import signal
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from app.logs import configure_logs
from app.settings import load_settings

_NICENESS = 10
_PR_SET_PDEATHSIG = 1


def serve_calls() -> None:
    """Answer each pickled `(function, arguments, wants_reply)` with progress, then one result."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    _lower_priority()
    configure_logs(load_settings())
    replies = _take_standard_output()
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments, wants_reply = pickle.load(sys.stdin.buffer)
            _execute(function, arguments, replies if wants_reply else None)


def _execute(function: Any, arguments: tuple[Any, ...], replies: BinaryIO | None) -> None:
    def reply(kind: str, content: Any) -> None:
        if replies:
            replies.write(pickle.dumps((kind, content)))
            replies.flush()

    try:
        reply("result", function(*arguments, lambda *progress: reply("progress", progress)))
    except MemoryError:
        reply("out_of_memory", None)
    except Exception as error:
        reply("error", (type(error).__name__, traceback.format_exc()))


def _lower_priority() -> None:
    """Yield the processor to the server, and be the first to be killed when memory runs out."""
    if sys.platform == "linux":
        # Even a fit that hangs inside a library must not outlive a parent that was killed.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")
    if sys.platform != "win32":
        os.nice(_NICENESS)


def _take_standard_output() -> BinaryIO:
    """Keep the pipe for replies, and send whatever a solver prints to standard error."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return replies


if __name__ == "__main__":
    serve_calls()
