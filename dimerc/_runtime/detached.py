"""Keep Ctrl-C working during one long call that cannot be cut into chunks."""

import threading
from collections.abc import Callable
from contextvars import copy_context
from typing import TypeVar

from .address_space import THREAD_NAME, has_room_for_thread

_T = TypeVar("_T")

_NAME = f"{THREAD_NAME}-detached"
# Multiplications, or their like, from which a call may outlast a user's patience.
_LONG = 10**7


def detached(call: Callable[[], _T], work: float) -> _T:
    """``call()``; if `work` is large, on a thread that Ctrl-C leaves to finish alone.

    The call must release the GIL, and write only to arrays that an exception discards. The thread
    is no daemon, since BLAS frees its buffers at exit.
    """
    if work < _LONG or not has_room_for_thread(is_helper=False):
        return call()
    results: list[_T] = []
    errors: list[BaseException] = []
    finished = threading.Event()

    def run() -> None:
        try:
            results.append(call())
        except BaseException as error:
            errors.append(error)
        finished.set()

    try:
        threading.Thread(target=copy_context().run, args=(run,), name=_NAME, daemon=False).start()
    except RuntimeError:
        return call()  # No more threads to be had.
    while not finished.wait(0.1):  # On Windows, only a timed wait sees Ctrl-C.
        pass
    if errors:
        raise errors.pop()
    return results.pop()


def any_running() -> bool:
    """Whether the interpreter would have to wait for such a call at exit."""
    return any(thread.name == _NAME for thread in threading.enumerate())
