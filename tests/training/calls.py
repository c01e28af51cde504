"""Functions for a supervised process to execute, most of them badly."""

import os
import re
import signal
import time


def describe_process(progress):
    print("a solver's chatter")
    progress("halfway", 0.5)
    return {"pid": os.getpid(), "nice": os.nice(0), "blas": os.environ["OPENBLAS_NUM_THREADS"]}


def hang_holding_the_interpreter(progress):
    progress(os.getpid())
    re.match(r"(a+)+$", "a" * 80 + "b")


def hoard_memory(progress):
    hoard = []
    while len(hoard) < 100:
        hoard.append(b"x" * 5_000_000)
        time.sleep(0.01)


def ask_for_too_much(progress):
    return bytearray(2**60)


def crash(progress):
    os.kill(os.getpid(), signal.SIGKILL)


def divide_by_zero(progress):
    return 1 / 0


_remembered = []


def remember(progress):
    _remembered.append(None)
    progress(len(_remembered))
    return len(_remembered)
