"""Keep the ranks of a communicator in step, so that a mistake on one cannot hang the others.

Every collective step opens with a roll call: one small reduction, the same whatever the step, in
which each rank says what it is about to do, that it has failed, or that it is exiting. Unless all
say the same, all raise, and they are still in step afterwards.
"""

import atexit
import hashlib
import math
import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._runtime.validate import brief
from ..errors import DimercError, InvalidTypeError, InvalidValueError
from ._channel import Channel
from ._host import Host
from ._launch import abort, running_mpi, start_mpi

# Seconds: a rank that waits for a roll call spins at first, and then naps.
_SPIN, _NAP = 2e-3, 2e-4
# Seconds for which a rank that has failed waits to tell the others, before it raises regardless.
_PATIENCE = 3.0

_FAILED, _EXITING = "failed", "exiting"


class RankError(DimercError, RuntimeError):
    """Another rank has failed, has exited, or is at a different step of the program."""


class _Answer(NamedTuple):
    step: str
    settings: dict[str, str]


class Team:
    """The ranks of one communicator. All of them call each method, in the same order.

    Attributes
    ----------
    share
        This rank's part of its host.
    most_on_a_host
        The number of processes on the fullest host.
    verdict
        What was wrong at the last roll call that this rank saw to its end, if the ranks differed.
    """

    def __init__(self, mpi: Any, comm: Any) -> None:
        self.channel = Channel(mpi, comm)
        self.rank, self.ranks = self.channel.rank, self.channel.ranks
        self.host = Host(mpi, self.channel)
        self.share = self.host.share
        self.most_on_a_host: int = self.channel.comm.allreduce(self.share.processes, mpi.MAX)
        self.verdict: DimercError | None = None
        self.is_freed = False
        # Set when a transfer was cut short, which leaves the others waiting in the middle of it.
        self.is_broken = False
        self._open_call: _Answer | None = None
        self._tally = np.zeros(3, np.int64)

    @contextmanager
    def step(self, name: str, settings: Mapping[str, object] | None = None) -> Iterator[Channel]:
        """Take the roll, and then lend the channel. Allocate before: an error here is fatal."""
        self._require_usable()
        try:
            self._conclude(math.inf)
            self._call(name, settings or {})
            self._conclude(math.inf)
            if self.verdict is None:
                yield self.channel
                return
        except BaseException:
            self.is_broken = self.ranks > 1
            raise
        raise self._told(self.verdict)

    def agree(self, name: str, settings: Mapping[str, object] | None = None) -> None:
        """Raise on every rank unless all are at this step, with settings of the same repr."""
        with self.step(name, settings):
            pass

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        """If the body raises, so does the next step of every other rank."""
        try:
            yield
        except Exception as error:
            if not (self.is_broken or self.is_freed or self.has_told(error)):
                self._report(error)
            raise

    def has_told(self, error: BaseException) -> bool:
        return id(self) in vars(error).get("_told_teams", ())

    @property
    def is_in_step(self) -> bool:
        """Whether the others have heard all that this rank had to say."""
        return not self.is_broken and self._open_call is None

    def has_parted(self) -> bool:
        """Answer roll calls with "exiting", without waiting, and tell whether all have done so."""
        if self._open_call is None:
            self._call(_EXITING, {})
        exiting = self._open_call == (_EXITING, {})
        return self._conclude(0) and exiting and self.verdict is None

    def _require_usable(self) -> None:
        if self.is_freed or running_mpi() is None:
            raise InvalidValueError("the communicator has been freed; use one that is still alive")
        if self.is_broken:
            raise RankError("an exchange between the ranks was interrupted; start the job again")

    def _told(self, error: Exception) -> Exception:
        vars(error).setdefault("_told_teams", []).append(id(self))
        return error

    def _report(self, error: Exception) -> None:
        self._told(error)
        text = str(error) if isinstance(error, DimercError) else f"{type(error).__name__}: {error}"
        self.is_broken = True
        self._conclude(math.inf)
        self._call(_FAILED, {text: None})
        self._conclude(_PATIENCE)
        self.is_broken = False

    def _call(self, name: str, settings: Mapping[str, object]) -> None:
        self._open_call = _Answer(name, {key: repr(value) for key, value in settings.items()})
        digest = hashlib.blake2b(ascii(self._open_call).encode(), digest_size=7).digest()
        number = int.from_bytes(digest)
        self._tally[:] = number, -number, self.rank if name == _EXITING else self.ranks
        self.channel.post_reduction(self._tally, "MIN")

    def _conclude(self, patience: float) -> bool:
        """Wait for the end of the open roll call, if any; False if it has not come in time."""
        if self._open_call is None:
            return True
        start = time.monotonic()
        while not self.channel.poll():
            if (waited := time.monotonic() - start) >= patience:
                return False
            self.channel.pause(_NAP if waited > _SPIN else 0)
        answer, self._open_call = self._open_call, None
        least, negated_greatest, first_to_exit = self._tally.tolist()
        if least == -negated_greatest:
            self.verdict = None
        elif first_to_exit < self.ranks:
            self.verdict = RankError(
                f"rank {first_to_exit} has exited or freed the communicator, and the others still "
                "need it; every rank must make the same calls"
            )
        else:
            self.verdict = _verdict(self.channel.gather_objects(answer))
        return True


def _verdict(answers: list[_Answer]) -> DimercError:
    failures: dict[str, int] = {}
    for rank, (step, settings) in enumerate(answers):
        if step == _FAILED:
            failures.setdefault(next(iter(settings)), rank)
    if failures:
        reports = [f"rank {rank} failed: {text}" for text, rank in failures.items()]
        return RankError("; ".join(reports[:3]))
    first = answers[0]
    rank, other = next((rank, other) for rank, other in enumerate(answers) if other != first)
    if other.step != first.step:
        return RankError(
            f"rank 0 is at {first.step} while rank {rank} is at {other.step}; every rank must make "
            "the same calls in the same order"
        )
    names = (*first.settings, *other.settings)
    name = next((n for n in names if first.settings.get(n) != other.settings.get(n)), names[0])
    ours, theirs = (answer.settings.get(name, "none")[:200] for answer in (first, other))
    return InvalidValueError(
        f"{name} differs between the ranks at {first.step}: rank 0 has {ours}, and rank {rank} has "
        f"{theirs}; give every rank the same"
    )


_teams: list[Team] = []
_PROCESS = os.getpid()


def team_of(comm: Any) -> Team:
    """The team of a communicator, by default the world. The first call on each is collective."""
    mpi = start_mpi()
    comm = mpi.COMM_WORLD if comm is None else comm
    if not isinstance(comm, mpi.Intracomm) or not comm:
        raise InvalidTypeError(f"comm must be a live mpi4py intracommunicator, not {brief(comm)}")
    team: Team | None = comm.Get_attr(_attribute_key(mpi))
    if team is None:
        team = Team(mpi, comm)
        comm.Set_attr(_attribute_key(mpi), team)
        _teams.append(team)
    return team


@cache
def _attribute_key(mpi: Any) -> int:
    """MPI keeps a team on its communicator, and says when that is freed or MPI is finalised."""
    mpi.COMM_SELF.Set_attr(mpi.Comm.Create_keyval(delete_fn=lambda *_: _leave_all()), True)
    key: int = mpi.Comm.Create_keyval(delete_fn=lambda comm, key, team: _leave([team]))
    return key


def _leave(teams: list[Team]) -> None:
    """Stay until all the others leave too, telling any that call on this rank that it has gone."""
    staying = leaving = [team for team in teams if not (team.is_broken or team.is_freed)]
    while staying := [team for team in staying if not team.has_parted()]:
        time.sleep(_NAP)
    for team in leaving:
        team.is_freed = True
        _teams.remove(team)
        team.host.free()
        team.channel.comm.Free()


def _leave_all() -> None:
    if any(team.is_broken for team in _teams):
        abort(1)
    _leave(_teams)


@atexit.register
def _at_exit() -> None:
    """Python would wait in MPI_Finalize for ranks that wait for this one."""
    if os.getpid() != _PROCESS:
        return
    # A prompt and a test runner also record errors that they have survived.
    survives = hasattr(sys, "ps1") or "pytest" in sys.modules
    if (error := getattr(sys, "last_value", None)) is not None and not survives:
        abort(130 if isinstance(error, KeyboardInterrupt) else 1)
    if running_mpi():
        _leave_all()
