import json
import math
import pickle
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
import strip_oracle
from flint import arb, ctx
from hypothesis import given
from hypothesis import strategies as st
from oracle import assert_close
from scipy.linalg import block_diag
from scipy.sparse import csr_array

import dimerc as dc
from dimerc import Sector, strip
from dimerc.strip import _patterns, _ranks

ROOT = math.sqrt(2)


def table(blocks):
    return np.array([(block.eigenvalue, block.size, block.count) for block in blocks])


def structure(gaussian):
    terms = {0: csr_array(np.real(gaussian)), 1: csr_array(np.imag(gaussian))}
    return _ranks.jordan_structure(terms, Fraction(1, 4))


def cells(sector):
    return [block for block in strip.jordan_blocks(sector) if block.size == 2]


@pytest.mark.parametrize("method", ["fermions", "ranks"])
def test_the_forms_in_the_paper(method):
    # Pearce and Vittorini-Orgeas, section 5, split by sector.
    plain = [(0, 1, 1)]
    one = [(-ROOT, 1, 1), (0, 2, 1), (ROOT, 1, 1)]
    two = [(-ROOT, 2, 1), (0, 1, 2), (ROOT, 2, 1)]
    for sites, forms in [(2, [plain, [(0, 2, 1)], plain]), (4, [plain, one, two, one, plain])]:
        for sector, form in zip(dc.sectors(sites), forms, strict=True):
            assert_close(table(strip.jordan_blocks(sector, method=method)), form, 1e-15)


@pytest.mark.parametrize(
    "size", [*strip_oracle.sectors_up_to(9), (10, 5), (12, 3), (12, 10), (15, 2), (18, 2), (64, 1)]
)
def test_both_methods_agree(size):
    ranks = strip.jordan_blocks(Sector(*size), method="ranks")
    assert_close(table(strip.jordan_blocks(Sector(*size))), table(ranks), 1e-15)


@given(st.lists(st.tuples(st.integers(-2, 2), st.integers(1, 4)), min_size=1, max_size=5))
def test_ranks_find_a_planted_form(planted):
    matrix = block_diag(*(value * np.eye(size) + np.eye(size, k=1) for value, size in planted))
    matrix, rng = matrix.astype(complex), np.random.default_rng(0)
    for _ in range(len(matrix) - 1):
        (i, j), factor = rng.choice(len(matrix), 2, replace=False), rng.choice([1, 1j])
        matrix[i] += factor * matrix[j]
        matrix[:, j] -= factor * matrix[:, i]
    found = structure(matrix)
    assert {(value, size): count for value, size, count in found} == Counter(planted)


def test_an_unlucky_prime_is_outvoted():
    prime = next(_ranks._primes(_ranks._RANK_PRIMES_BELOW, 4))
    assert structure([[0, prime], [0, 0]]) == [(0, 2, 1)]
    found = structure([[0, 1, 0], [0, 0, 0], [0, 0, prime]])
    assert set(found) == {(0, 2, 1), (prime, 1, 1)}


@pytest.mark.parametrize("size", [(15, 7), (18, 9), (21, 4), (24, 5), (30, 3), (105, 2), (330, 2)])
def test_levels_are_those_of_high_precision_sums(size):
    sites, particles = size
    with ctx.workprec(300):
        modes = [-2 * (arb(k) / sites).cos_pi() * 2**200 for k in range(1, sites)]
        modes = [0, *(int(mode.mid().floor().unique_fmpz()) for mode in modes)]
    sums = [Counter({0: 1})] + [Counter() for _ in range(particles)]
    for mode in modes:
        for held in range(particles, 0, -1):
            sums[held].update({total + mode: n for total, n in sums[held - 1].items()})
    expected = Counter()
    for total, count in sums[-1].items():
        expected[(total + 2**49) >> 50] += count
    found = Counter()
    for block in strip.jordan_blocks(Sector(*size)):
        found[block.eigenvalue] += block.size * block.count
    assert list(found.values()) == [expected[key] for key in sorted(expected)]
    assert_close(list(found), [key / 2**150 for key in sorted(expected)], 1e-15)


def test_a_hash_collision_does_not_merge_levels(monkeypatch):
    expected, hashes = strip.jordan_blocks(Sector(12)), _patterns._row_hashes
    monkeypatch.setattr(
        _patterns, "_row_hashes", lambda rows, seed: hashes(rows, seed) * np.uint64(seed > 0)
    )
    assert strip.jordan_blocks(Sector(12)) == expected


@pytest.mark.parametrize("size", [(20, 10), (21, 11), (24, 19), (256, 2), (30030, 1), (10**9, 0)])
def test_totals(size):
    sites, particles = size
    totals = Counter()
    for block in strip.jordan_blocks(Sector(*size)):
        totals[block.size] += block.count
    assert totals[2] == (math.comb(sites - 2, particles - 1) if particles and sites % 2 == 0 else 0)
    assert totals[1] + 2 * totals[2] == math.comb(*size)


def test_records_pickle_and_hold_plain_numbers():
    (block,) = pickle.loads(pickle.dumps(strip.jordan_blocks(Sector(np.int64(2)))))
    assert repr(block) == "JordanBlock(eigenvalue=0.0, size=2, count=1)"


@pytest.mark.parametrize(
    "size", [(n, d) for n in (2, 4, 6, 8) for d in range(1, n)] + [(12, 3), (18, 2)]
)
def test_every_chain_of_a_sector(size):
    sector, matrix, vectors = Sector(*size), csr_array(strip_oracle.hamiltonian(*size)), []
    for block in cells(sector):
        for index in range(block.count):
            v, w = strip.jordan_chain(sector, block.eigenvalue, index)
            assert np.linalg.norm(matrix @ v - block.eigenvalue * v) < 1e-13
            assert np.linalg.norm(matrix @ w - block.eigenvalue * w - v) < 1e-13
            assert np.linalg.norm(v) == pytest.approx(1)
            assert abs(np.vdot(v, w)) < 1e-13
            vectors += [v, w]
        with pytest.raises(ValueError, match=f"index must be below {block.count}"):
            strip.jordan_chain(sector, block.eigenvalue, block.count)
    assert np.linalg.matrix_rank(vectors) == 2 * math.comb(size[0] - 2, size[1] - 1)


@pytest.mark.parametrize("size", [(18, 9), (20, 10), (20, 13), (64, 3), (64, 63)])
def test_large_chains(size):
    sector = Sector(*size)
    blocks, operator = cells(sector), strip.Hamiltonian(sector)
    for block in (blocks[0], max(blocks, key=lambda block: block.count)):
        v, w = strip.jordan_chain(sector, block.eigenvalue, block.count - 1)
        assert np.linalg.norm(operator @ v - block.eigenvalue * v) < 1e-12
        assert np.linalg.norm(operator @ w - block.eigenvalue * w - v) < 1e-11


@pytest.mark.parametrize("u", [1e-9, 0.3, math.pi / 4])
def test_the_double_row_has_the_same_cell(u):
    sector = Sector(20)
    (level,), operator = strip.leading(sector, u), strip.TransferMatrix(sector, u)
    v, w = strip.jordan_chain(sector, level.energy + 1e-7j)
    assert_close(operator @ v, level.value * v, 1e-13)
    assert_close(operator @ w, level.value * (w - math.sin(2 * u) * v), 1e-13)


@pytest.mark.parametrize(
    ("make", "kind", "words"),
    [
        (lambda: strip.jordan_blocks(Sector(4), method="svd"), ValueError, "'ranks'"),
        (lambda: strip.jordan_blocks(Sector(13), method="ranks"), ValueError, "limit of 1,024"),
        (lambda: strip.jordan_blocks(Sector(10**6), method="ranks"), ValueError, "limit of 64"),
        (lambda: strip.jordan_blocks(Sector(60)), MemoryError, "fewer sites"),
        (lambda: strip.jordan_blocks(Sector(10**30)), MemoryError, "fewer sites"),
        (lambda: strip.jordan_chain(Sector(5), 0), ValueError, "even number"),
        (lambda: strip.jordan_chain(Sector(4, 4), 0), ValueError, "no Jordan cells"),
        (lambda: strip.jordan_chain(Sector(4), 1e-9), ValueError, "nearest is at 1.414213562"),
        (lambda: strip.jordan_chain(Sector(4), -1.41), ValueError, "nearest is at -1.414213562"),
        (lambda: strip.jordan_chain(Sector(4), ROOT + 1j), ValueError, "no Jordan cell at"),
        (lambda: strip.jordan_chain(Sector(4), ROOT, -1), ValueError, "index"),
        (lambda: strip.jordan_chain(Sector(4), ROOT, 10**40), ValueError, "below 1,"),
        (lambda: strip.jordan_chain(Sector(4), "0"), TypeError, "eigenvalue"),
        (lambda: strip.jordan_chain(Sector(60), 0), MemoryError, "fewer sites"),
        (lambda: strip.jordan_chain(Sector(10**6), 0), ValueError, "limit of 64"),
    ],
)
def test_bad_arguments(make, kind, words):
    with pytest.raises(kind, match=words) as caught:
        make()
    assert isinstance(caught.value, dc.DimercError)


def test_command_prints_every_sector(run):
    status, out, _ = run("jordan", "--sites", 2)
    assert status == 0
    assert out.splitlines() == [
        "particles      eigenvalue  size  count",
        "        0  0.000000000000     1      1",
        "        1  0.000000000000     2      1",
        "        2  0.000000000000     1      1",
        "Jordan cells: 1",
    ]


@pytest.mark.parametrize("method", ["fermions", "ranks"])
def test_command_json(run, method):
    options = "--particles", 2, "--cells-only", "--method", method, "--json"
    status, out, _ = run("jordan", "--sites", 4, *options)
    blocks = [{"eigenvalue": pytest.approx(e), "size": 2, "count": 1} for e in (-ROOT, ROOT)]
    sectors = [{"particles": 2, "cells": 2, "blocks": blocks}]
    assert (status, json.loads(out)) == (0, {"sites": 4, "method": method, "sectors": sectors})


@pytest.mark.parametrize(
    ("words", "expected", "reason"),
    [
        ("--sites 0", 2, "sites must be"),
        ("--sites 4 --particles 5", 2, "particles must be"),
        ("--sites 14 --method ranks", 2, "limit"),
        ("--sites 1000000000", 1, "--particles"),
    ],
)
def test_command_refuses(run, words, expected, reason):
    status, out, err = run("jordan", *words.split())
    assert (status, out) == (expected, "")
    assert reason in err
