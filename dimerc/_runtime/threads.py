"""One pool of Python threads, over kernels that release the GIL and take a range.

OpenMP would hang after a fork. The chunks do not depend on the number of threads, so neither do
the results, and the calling thread sees Ctrl-C between two of them.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from queue import SimpleQueue
from typing import Any

from ..errors import InvalidValueError
from . import limits, validate
from .address_space import THREAD_NAME, has_room_for_thread
from .cores import usable_cores
from .share import current_share

# Seconds for which a fork waits for the threads to leave; idle ones take microseconds.
_FORK_PATIENCE = 0.1


def checked_workers(workers: Any) -> int | None:
    """A user's `workers` argument. None stays None, so that a pickle suits its next machine."""
    if workers is None:
        return None
    count = validate.integer("workers", workers, 1)
    limits.require_at_most("workers", count, limits.MAX_WORKERS, "use one for each core")
    return count


def resolve_workers(workers: int | None) -> int:
    """The number of threads: `workers`, DIMERC_NUM_THREADS, OMP_NUM_THREADS, or usable cores."""
    if workers is not None:
        return workers
    if text := os.environ.get("DIMERC_NUM_THREADS", "").strip():
        if not _is_count(text):
            raise InvalidValueError(
                f"DIMERC_NUM_THREADS must be an integer from 1 to {limits.MAX_WORKERS}, "
                f"not {text!r}"
            )
        return int(text)
    # Another library's variable: it may list nested levels, and is not ours to reject.
    if _is_count(text := os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()):
        return int(text)
    if (share := current_share.get()) is not None:
        return share.cores
    return usable_cores()


def _is_count(text: str) -> bool:
    return text.isdecimal() and len(text) < 10 and 1 <= int(text) <= limits.MAX_WORKERS


def run_chunks(
    kernel: Callable[[int, int], object],
    total: int,
    chunk: int,
    workers: int | None = None,
    advance: Callable[[int], object] | None = None,
) -> None:
    """Call ``kernel(start, stop)`` on consecutive chunks of ``range(total)``, in any order.

    A chunk should take between 0.2 ms and 0.1 s. A single chunk runs with no threads at all. When
    this returns or raises, no call is still running. `advance` is told, on the calling thread, of
    the items that were finished since it last heard.
    """
    if total <= chunk:
        if total > 0:
            kernel(0, total)
            if advance is not None:
                advance(total)
        return
    job = _Job(kernel, total, chunk)
    try:
        _pool.offer(job, min(resolve_workers(workers), -(-total // chunk)) - 1)
        for _ in job.steps():
            job.report(advance)
    finally:
        job.close()
    if job.error is not None:
        raise job.error
    job.report(advance)


class _Job:
    """Chunks that the caller works through, with whichever pool threads come to help.

    The caller never waits for a helper that has not started, so jobs may nest and overlap.
    """

    def __init__(self, kernel: Callable[[int, int], object], total: int, chunk: int) -> None:
        self.error: BaseException | None = None
        self._kernel: Callable[[int, int], object] | None = kernel
        self._total, self._chunk = total, chunk
        self._starts = iter(range(0, total, chunk))
        self._finished: list[int] = []
        self._helpers: list[threading.Lock] = []

    def steps(self) -> Iterator[None]:
        for start in self._starts:
            if (kernel := self._kernel) is None:
                return
            stop = min(start + self._chunk, self._total)
            kernel(start, stop)
            self._finished.append(stop - start)
            yield

    def report(self, advance: Callable[[int], object] | None) -> None:
        while self._finished:
            items = self._finished.pop()
            if advance is not None:
                advance(items)

    def help(self) -> None:
        with (busy := threading.Lock()):
            self._helpers.append(busy)
            try:
                for _ in self.steps():
                    pass
            except BaseException as error:
                self.error, self._kernel = error, None

    def close(self) -> None:
        """Stop handing out chunks, and outwait those in flight even through a second signal."""
        interrupt = None
        while True:
            try:
                # A helper may hold a chunk that it has not begun: only on the way out by an
                # error are chunks left over, and only then may that one be dropped.
                if next(self._starts, None) is not None:
                    self._kernel = None
                for busy in self._helpers:
                    with busy:
                        pass
                break
            except BaseException as error:
                interrupt = error
        # Idle threads keep the job, and must not keep the kernel's arrays alive through it.
        self._kernel = None
        if interrupt is not None:
            raise interrupt


class _Pool:
    """Daemon threads that start on demand.

    ThreadPoolExecutor is slower to dispatch, cannot grow, and refuses work during shutdown.
    """

    def __init__(self) -> None:
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        self._growing = threading.Lock()
        self._threads: list[threading.Thread] = []

    def offer(self, job: _Job, helpers: int) -> None:
        if len(self._threads) < helpers:
            self._grow(helpers)
        for _ in range(min(helpers, len(self._threads))):
            self._jobs.put(job)

    def retire(self) -> None:
        """Let each thread end when it has no work."""
        self._jobs.put(None)
        deadline = time.monotonic() + _FORK_PATIENCE
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))

    def _grow(self, size: int) -> None:
        with self._growing:
            while len(self._threads) < size and has_room_for_thread(is_helper=True):
                thread = threading.Thread(target=self._serve, name=THREAD_NAME, daemon=True)
                try:
                    thread.start()
                except RuntimeError:
                    return  # No more threads to be had; the caller does the work itself.
                self._threads.append(thread)

    def _serve(self) -> None:
        while (job := self._jobs.get()) is not None:
            job.help()
        self._jobs.put(None)


def _renew_pool() -> _Pool:
    """Start afresh, and give the old pool."""
    global _pool
    old, _pool = _pool, _Pool()
    return old


_pool = _Pool()
if hasattr(os, "register_at_fork"):
    # From 3.12, Python warns of a fork while any other thread lives, even an idle one.
    os.register_at_fork(before=lambda: _renew_pool().retire(), after_in_child=_renew_pool)
