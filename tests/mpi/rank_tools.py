"""What the checks of each rank share."""

from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np
import oracle
from numpy.testing import assert_allclose

import dimerc as dc
from dimerc import mpi
from dimerc.mpi import _host, _team

CHECKS = []
SKEW = dc.Weights(0.9, 1.3, 0.7, 1.6)


def check(function):
    """Have every rank of each job call this, with the world's communicator."""
    CHECKS.append(function)
    return function


def noise(shape, kind, seed=0):
    return oracle.random_vector(seed, shape, kind)


def columns(sites, kind):
    return [dc.Weights(*row) for row in noise((sites, 4), kind, seed=sites)]


def compare(serial, kind=float, beta=0, comm=None):
    """The distributed product against the serial one, into an `out` that is poisoned if unread."""
    split = mpi.distribute(serial, comm)
    kind = complex if serial.dtype == complex or isinstance(beta, complex) else kind
    x, y = noise(serial.shape[0], kind), noise(serial.shape[0], kind, 1)
    expected = serial @ x + beta * y
    mine = split.indices
    out = y[mine] if beta else np.full(len(mine), np.nan, kind)
    assert split.apply(x[mine], out, beta=beta) is out
    assert_allclose(out, expected[mine], 0, 1e-13 * abs(expected).max(), err_msg=repr(serial))
    return split


@contextmanager
def tuned(module, **values):
    with ExitStack() as stack:
        for name, value in values.items():
            stack.enter_context(mock.patch.object(module, name, value))
        yield


class Spy:
    """A communicator that notes the bytes in each message, and those sent to other ranks."""

    def __init__(self, comm):
        self.comm, self.lengths, self.sent = comm, [], 0

    def Isend(self, message, rank, tag):
        self.lengths.append(message[0].nbytes)
        self.sent += message[0].nbytes * (rank != self.comm.rank)
        return self.comm.Isend(message, rank, tag)

    def Irecv(self, message, rank, tag):
        self.lengths.append(message[0].nbytes)
        return self.comm.Irecv(message, rank, tag)

    def Ialltoallv(self, send, receive):
        self.lengths += [*send[1][0], *send[1][1], *receive[1][0], *receive[1][1]]
        self.sent += sum(send[1][0])
        return self.comm.Ialltoallv(send, receive)

    def Iallreduce(self, place, values, operation):
        self.lengths.append(values.nbytes)
        return self.comm.Iallreduce(place, values, operation)


@contextmanager
def spying():
    channel = _team.team_of(None).channel
    with tuned(channel, comm=Spy(channel.comm)), tuned(_host, _MOST_IN_COMMON=0):
        yield channel.comm
