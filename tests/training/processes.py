"""Watching the processes that a test has started."""

from contextlib import suppress

import psutil

from tests.support.processes import wait_until


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def freeze_next_fit(parent_pid) -> int:
    """Make the parent's fit process hang while it is still starting, and give its id."""

    def fit_process():
        for child in psutil.Process(parent_pid).children():
            with suppress(psutil.Error):
                if "app.training.child" in child.cmdline() and child.nice() > child.parent().nice():
                    return child
        return None

    child = wait_until(fit_process, "a fit process")
    child.suspend()
    return child.pid
