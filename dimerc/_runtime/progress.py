"""Progress of long work, on standard error."""

import os
import sys
import threading
import time
from functools import cache
from types import TracebackType
from typing import Any, Self

import numpy as np

from ..errors import InvalidTypeError
from .validate import brief

# Unasked, a bar appears only for work that outlasts this many seconds.
_PATIENCE = 1.0


class Progress:
    """A bar that is shown if `show` is true, or if it is None and standard error is a terminal."""

    def __init__(
        self, show: bool | None, description: str, total: int | None = None, unit: str = "it"
    ) -> None:
        if not (show is None or isinstance(show, bool | np.bool_)):
            raise InvalidTypeError(f"progress must be True, False or None, not {brief(show)}")
        self._options: dict[str, Any] = {"desc": description, "total": total, "unit": unit}
        self._bar: Any = None
        self._done = 0
        self._due = time.monotonic() + _PATIENCE if show is None and _on_terminal() else None
        if show and sys.stderr is not None:
            self._open()

    def advance(self, steps: int = 1, note: str | None = None) -> None:
        """Count finished steps; `note` stands beside the bar."""
        if self._due is not None and time.monotonic() > self._due:
            self._open()
        self._done += steps
        if self._bar is not None:
            if note is not None:
                self._bar.set_postfix_str(note, refresh=False)
            self._bar.update(steps)

    def _open(self) -> None:
        self._due = None
        # tqdm measures any stream but sys.stderr itself only if the width is dynamic.
        style = {"leave": False, "miniters": 1, "dynamic_ncols": True}
        self._bar = _bar_type()(
            initial=self._done, file=_Expendable(sys.stderr), **style, **self._options
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if self._bar is not None:
            self._bar.close()


class _Expendable:
    """A stream that falls silent at its first failure: a bar is not worth the work it shows."""

    def __init__(self, stream: Any) -> None:
        self._stream, self._has_failed = stream, False

    def write(self, text: str) -> None:
        self._attempt("write", text)

    def flush(self) -> None:
        self._attempt("flush")

    def _attempt(self, method: str, *arguments: str) -> None:
        try:
            if not self._has_failed and hasattr(self._stream, method):
                getattr(self._stream, method)(*arguments)
        except TimeoutError:
            raise  # From the caller's signal handler.
        except (OSError, ValueError):
            self._has_failed = True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@cache
def _bar_type() -> Any:
    """A tqdm that leaves the process as it found it."""
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[type-arg]
        # The monitor thread would outlive the work.
        monitor_interval = 0

    # The default lock comes from multiprocessing, and making it fixes the start method for good.
    # A program with bars of its own has made one already, and then all bars share it.
    if not hasattr(Bar, "_lock"):
        Bar.set_lock(threading.RLock())
    return Bar


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_bar_type.cache_clear)


def _on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, OSError, ValueError):
        return False
