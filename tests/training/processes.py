"""Watching the processes that a test has started."""

import pickle
from contextlib import suppress

import psutil

from tests.support.processes import wait_until


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def freeze_next_fit(parent_pid, older=()) -> int:
    """Make the parent's fit process hang while it is still starting, and give its id."""

    def fit_process():
        for child in psutil.Process(parent_pid).children():
            with suppress(psutil.Error):
                # Once it has lowered its priority, it has also tied its life to its parent's.
                is_ready = child.nice() >= min(child.parent().nice() + 1, 19)
                if (
                    is_ready
                    and child not in older
                    and "app.training.execution.child" in child.cmdline()
                ):
                    return child
        return None

    child = wait_until(fit_process, "a fit process")
    child.suspend()
    return child.pid


def call_in_this_process(process, function, arguments, watch):
    """In place of `SupervisedProcess.call`, where starting a fit process would only take time."""
    return pickle.loads(pickle.dumps(function(*arguments, lambda *progress: None)))
