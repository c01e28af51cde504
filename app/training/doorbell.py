"""Tells this process's threads at once that a run was queued. Others find it by polling."""

import threading

from sqlalchemy import event
from sqlalchemy.orm import Session

_condition = threading.Condition()
_rings = 0


def ring() -> None:
    global _rings
    with _condition:
        _rings += 1
        _condition.notify_all()


def ring_on_commit(session: Session) -> None:
    event.listen(session, "after_commit", lambda _: ring(), once=True)


def wait(rings_heard: int, timeout_s: float) -> int:
    """Sleep unless it has rung since the count that the last call returned."""
    with _condition:
        _condition.wait_for(lambda: _rings != rings_heard, timeout_s)
        return _rings
