"""The part of the host that is this process's own, while it works as one rank among several."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Share(NamedTuple):
    cores: int
    # So many divide the host's memory.
    processes: int

    @contextmanager
    def applied(self) -> Iterator[None]:
        """In this context, the default number of threads and the free memory are this share."""
        token = current_share.set(self)
        try:
            yield
        finally:
            current_share.reset(token)


current_share: ContextVar[Share | None] = ContextVar("current_share", default=None)
