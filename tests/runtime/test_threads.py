import os
import threading
import time
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dimerc as dc
from dimerc._runtime import cores, threads
from dimerc._runtime.detached import detached
from dimerc._runtime.threads import resolve_workers, run_chunks


@given(st.integers(0, 300), st.integers(1, 40), st.integers(1, 6))
def test_each_chunk_runs_once_and_is_reported_to_the_caller(total, chunk, workers):
    calls, reports = [], []
    run_chunks(
        lambda *span: calls.append(span),
        total,
        chunk,
        workers,
        lambda items: reports.append((items, threading.get_ident())),
    )
    assert sorted(calls) == [(i, min(i + chunk, total)) for i in range(0, total, chunk)]
    assert sum(items for items, _ in reports) == total
    assert {thread for _, thread in reports} <= {threading.get_ident()}


def test_workers_run_at_the_same_time():
    barrier, seen = threading.Barrier(3), set()
    run_chunks(lambda *_: seen.add(barrier.wait(30)), 3, 1, 3)
    assert seen == {0, 1, 2}


def test_no_more_threads_than_workers():
    run_chunks(lambda *_: None, 8, 1, 8)
    seen = set()
    run_chunks(lambda *_: seen.add(threading.get_ident()) or time.sleep(0.001), 40, 1, 2)
    assert len(seen) <= 2


@pytest.mark.parametrize("on_caller", [True, False])
@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_an_error_stops_the_job_and_leaves_nothing_running(on_caller, error):
    caller, barrier, started, finished = threading.get_ident(), threading.Barrier(2), [], []

    def kernel(start, stop):
        started.append(start)
        if start < 2:
            barrier.wait(30)
        if (threading.get_ident() == caller) == on_caller:
            raise error
        time.sleep(0.02)
        finished.append(start)

    with pytest.raises(error):
        run_chunks(kernel, 1000, 1, 2)
    assert len(finished) == len(started) - 1 < 999


def test_jobs_nest():
    table = np.zeros((6, 6))

    def row(i, _):
        run_chunks(lambda j, _: table[i, j : j + 1].fill(i + j), 6, 1, 3)

    run_chunks(row, 6, 1, 3)
    assert np.array_equal(table, np.add.outer(range(6), range(6)))


def test_idle_threads_do_not_keep_the_arrays():
    array = np.zeros(8)
    alive = weakref.ref(array)
    run_chunks(lambda start, stop, array=array: array[start:stop].fill(1), 8, 1, 4)
    del array
    assert alive() is None


def test_the_caller_works_alone_when_no_thread_can_start(monkeypatch):
    def refuse(self):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threads, "_pool", threads._Pool())
    monkeypatch.setattr(threading.Thread, "start", refuse)
    calls = []
    run_chunks(lambda start, _: calls.append(start), 4, 1, 4)
    assert calls == [0, 1, 2, 3]
    assert detached(lambda: 5, 10**12) == 5


def test_a_retired_pool_has_no_threads():
    run_chunks(lambda *_: None, 4, 1, 4)
    old = threads._renew_pool()
    old.retire()
    for thread in old._threads:
        thread.join(30)
    assert [thread.is_alive() for thread in old._threads][:3] == [False] * 3


def test_a_detached_call_passes_on_its_result_or_error():
    assert detached(threading.get_ident, 1) == threading.get_ident()
    assert detached(threading.get_ident, 10**12) != threading.get_ident()
    with pytest.raises(ZeroDivisionError):
        detached(lambda: 1 / 0, 10**12)


@pytest.mark.parametrize(
    ("ours", "openmp", "expected"),
    [("3", "5", 3), (" ", "5", 5), ("", "4,2", 4), ("", "many", 7), ("", "0", 7), ("", "", 7)],
)
def test_the_default_number_of_workers(monkeypatch, ours, openmp, expected):
    monkeypatch.setenv("DIMERC_NUM_THREADS", ours)
    monkeypatch.setenv("OMP_NUM_THREADS", openmp)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(7)), raising=False)
    monkeypatch.setattr(cores, "_quotas", list)
    assert (resolve_workers(None), resolve_workers(2)) == (expected, 2)


@pytest.mark.parametrize("text", ["0", "-1", "2.5", "two", "1025", "²", "9" * 5000], ids=len)
def test_a_bad_variable_is_named(monkeypatch, text):
    monkeypatch.setenv("DIMERC_NUM_THREADS", text)
    with pytest.raises(dc.errors.InvalidValueError, match="DIMERC_NUM_THREADS must be"):
        resolve_workers(None)
