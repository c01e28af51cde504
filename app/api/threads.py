"""Threads for requests. Readers and writers have their own, so that a writer delays no reader."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import TypeVar, TypeVarTuple

import anyio
from anyio.lowlevel import RunVar

from app.errors import Unavailable

READERS_AT_ONCE = 40
# All threads share one interpreter, so more writers would store no faster and slow the readers.
WRITERS_AT_ONCE = 4
MAX_WAITING_WRITERS = 256
MAX_WAITING_BYTES = 256 * 2**20
MAX_WAIT_S = 30

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


class _Pools:
    def __init__(self) -> None:
        self.reader_threads = anyio.CapacityLimiter(READERS_AT_ONCE)
        self.writer_threads = anyio.CapacityLimiter(WRITERS_AT_ONCE)
        self.turns = anyio.Semaphore(WRITERS_AT_ONCE)
        self.waiting = 0
        self.waiting_bytes = 0


_POOLS: RunVar[_Pools] = RunVar("thread_pools")


def _pools() -> _Pools:
    """Those of the running event loop."""
    if (pools := _POOLS.get(None)) is None:
        _POOLS.set(pools := _Pools())
    return pools


async def run_reader(function: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
    """Call a function that never writes to the database."""
    return await anyio.to_thread.run_sync(function, *arguments, limiter=_pools().reader_threads)


async def run_writer(
    function: Callable[[*Arguments], T], *arguments: *Arguments, body_bytes: int = 0
) -> T:
    """Wait in the writers' queue, and then call the function."""
    async with writers_turn(body_bytes):
        return await run_in_turn(function, *arguments)


async def run_in_turn(function: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
    """Call a function from within `writers_turn`."""
    return await anyio.to_thread.run_sync(function, *arguments, limiter=_pools().writer_threads)


@asynccontextmanager
async def writers_turn(body_bytes: int) -> AsyncIterator[None]:
    """Wait, without a thread, for the writers ahead. `body_bytes` is what the request holds."""
    pools = _pools()
    if pools.waiting >= MAX_WAITING_WRITERS or pools.waiting_bytes + body_bytes > MAX_WAITING_BYTES:
        raise _queue_full()
    pools.waiting += 1
    pools.waiting_bytes += body_bytes
    try:
        with anyio.fail_after(MAX_WAIT_S):
            await pools.turns.acquire()
    except TimeoutError:
        raise _queue_full() from None
    finally:
        pools.waiting -= 1
        pools.waiting_bytes -= body_bytes
    try:
        yield
    finally:
        pools.turns.release()


def _queue_full() -> Unavailable:
    return Unavailable(
        "database_busy",
        "Too many writes are waiting for the database. Nothing was changed; try again.",
    )
