import os
import subprocess
import sys
from contextlib import closing

import psutil
import pytest

from app.training.execution.supervisor import (
    CallRaised,
    Limits,
    MemoryLimitReached,
    ProcessDied,
    SupervisedProcess,
    TimeLimitReached,
)
from tests.support.processes import wait_until
from tests.training import calls
from tests.training.processes import has_ended


@pytest.fixture
def process():
    with closing(SupervisedProcess(Limits(time_s=60, memory_mb=100))) as supervised:
        yield supervised


def call(process, function):
    return process.call(function, (), lambda progress: None)


def test_calls_share_one_low_priority_process_with_one_blas_thread(process, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    seen = []
    first = process.call(calls.describe_process, (), seen.append)
    assert call(process, calls.describe_process)["pid"] == first["pid"] != os.getpid()
    assert first["nice"] == min(19, os.nice(0) + 10)
    assert first["blas"] == "1"
    assert seen[-1] == ("halfway", 0.5)


@pytest.mark.parametrize(
    ("function", "failure"),
    [
        (calls.hoard_memory, MemoryLimitReached),
        (calls.ask_for_too_much, MemoryLimitReached),
        (calls.crash, ProcessDied),
        (calls.divide_by_zero, CallRaised),
    ],
)
def test_a_failed_call_is_named_and_the_next_gets_a_fresh_process(process, function, failure):
    before = call(process, calls.describe_process)["pid"]
    with pytest.raises(failure):
        call(process, function)
    assert has_ended(before)
    assert call(process, calls.describe_process)["pid"] != before


def test_a_hanging_call_is_ended_at_the_time_limit(process):
    pid = call(process, calls.describe_process)["pid"]
    process.limits = Limits(time_s=0.3, memory_mb=100)
    with pytest.raises(TimeLimitReached):
        call(process, calls.hang_holding_the_interpreter)
    assert has_ended(pid)


def test_a_call_finds_the_work_of_the_warm_up_done_and_none_of_its_replies(process):
    process.warm_up(calls.remember)
    process.warm_up(calls.remember)
    seen = []
    assert process.call(calls.remember, (), seen.append) == 2
    assert (1,) not in seen


def test_a_process_that_died_while_idle_costs_no_call(process):
    pid = call(process, calls.describe_process)["pid"]
    psutil.Process(pid).kill()
    wait_until(lambda: has_ended(pid), "the child to end")
    assert call(process, calls.describe_process)["pid"] != pid


PARENT = """
from app.training.execution.supervisor import Limits, SupervisedProcess
from tests.training.calls import hang_holding_the_interpreter
SupervisedProcess(Limits(600, 100)).call(
    hang_holding_the_interpreter, (), lambda progress: progress and print(*progress, flush=True)
)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux ends a busy orphan at once.")
def test_a_hanging_child_does_not_outlive_a_killed_parent(pytestconfig):
    command = [sys.executable, "-c", PARENT]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=pytestconfig.rootpath) as parent:
        child_pid = int(parent.stdout.readline())
        parent.kill()
    wait_until(lambda: has_ended(child_pid), "the child to end")
