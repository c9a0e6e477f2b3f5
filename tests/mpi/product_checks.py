"""What every rank checks of distributed products on a plain sector."""

import chain_oracle
import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rank_tools import SKEW, check, columns, compare, noise, spying, tuned

import dimerc as dc
from dimerc import errors, mpi
from dimerc._kernels import cpu
from dimerc._runtime import limits
from dimerc.mpi import _chain, _host, _layout, _ring, _transpose


@check
def every_small_sector(world):
    """Many of these have fewer states than there are ranks."""
    for sites in range(1, 8):
        for sector in dc.sectors(sites, twist=0.7 * (sites % 2)):
            compare(dc.TransferMatrix(sector, columns(sites, float)), beta=sector.particles % 2)
            if sites > 1:
                compare(dc.Hamiltonian(sector, 0.3), beta=sector.particles % 2)


@check
def brute_force(world):
    sector = dc.Sector(6, 3, twist=0.4)
    for serial, expected in [
        (
            dc.TransferMatrix(sector, dc.Weights(2, 3, 5, 7)),
            oracle.transfer(6, 3, (2, 3, 5, 7), 0.4),
        ),
        (dc.Hamiltonian(sector, -0.6), oracle.hamiltonian(6, 3, -0.6, 0.4)),
    ]:
        split = mpi.distribute(serial)
        matrix = split.gather(split @ np.eye(20)[split.indices], root=None)
        assert_allclose(matrix, expected, 1e-13, 1e-13)


@check
def transposes_twists_and_zero_weights(world):
    for sector in (dc.Sector(11, 4, twist=-1.1), dc.Sector(10, 7, twist=np.pi)):
        zeros = [dc.Weights(*w) for w in [(0, 1, 2, 3), (1, 0, 2, 3), (1, 2, 0, 0)]]
        for weights in (columns(sector.sites, complex), *zeros):
            compare(dc.TransferMatrix(sector, weights), beta=0.5 - 2j)
        for serial in (dc.TransferMatrix(sector, SKEW), dc.Hamiltonian(sector, 1.5)):
            split, x = mpi.distribute(serial), noise(sector.dim, complex)
            for ours, theirs in [(split.T, serial.T), (split.H, serial.H), (split.H.T, serial.H.T)]:
                assert_allclose(ours @ x[split.indices], (theirs @ x)[split.indices], 0, 1e-10)


@check
def sizes_across_windows_and_words(world):
    sizes = [(15, 7), (17, 11), (20, 10), (31, 3), (32, 29), (33, 2), (40, 4), (63, 61), (64, 3)]
    for sites, particles in [*sizes, *((64, particles) for particles in (0, 1, 63, 64))]:
        sector, kind = dc.Sector(sites, particles), (float, complex)[sites % 2]
        compare(dc.TransferMatrix(sector, SKEW), kind, beta=-0.5 * (particles % 2))
        compare(dc.Hamiltonian(sector, -0.8), kind, beta=-0.5 * (particles % 2))


@check
def chains_with_any_couplings(world):
    for seed, size in enumerate([(3, 1), (4, 2), (5, 2), (13, 6), (16, 9), (33, 3), (64, 62)] * 2):
        sector, couplings = chain_oracle.random_model(*size, seed)
        compare(dc.Hamiltonian(sector, **couplings), beta=seed % 3)
    # Majumdar and Ghosh's two coverings by singlets.
    ring = dc.Hamiltonian(dc.Sector(12), -1, hopping=-1, second_hopping=-0.5, second_delta=-0.5)
    assert_allclose(dc.eigensolve(mpi.distribute(ring), 2).values, [-18, -18])
    if world.size > 1:
        with pytest.raises(errors.InvalidValueError, match="field differs"):
            mpi.distribute(dc.Hamiltonian(dc.Sector(4), field=[1, 2, 3, 4 + world.rank]))


@check
def many_rounds_on_each_path(world):
    sector, before = dc.Sector(14, 6, twist=0.3), cpu.selected()
    paths = [{}, {"_SHORT_SEGMENT": 0}, {"_SHORT_SEGMENT": 0, "_LONG_SEGMENT": 0}]
    with tuned(_layout, _SMALLEST_BUFFER=150):
        for turn, path in enumerate(paths * 2):
            cpu.select(cpu.supported()[turn % len(cpu.supported())])
            with tuned(_ring, _LOW_SITES=8, **path), tuned(_transpose, _FEW_RANKS=turn // 3 * 8):
                compare(dc.TransferMatrix(sector, SKEW), beta=2)
                compare(dc.TransferMatrix(dc.Sector(13, 8), SKEW))
        compare(dc.Hamiltonian(sector, 0.5), beta=2)
        compare(dc.Hamiltonian(dc.Sector(15, 9), 0.5))
    cpu.select(before)


@check
def hosts_with_and_without_common_memory(world):
    """Pairs of ranks pose as hosts, so that some rows are copied and some are sent."""
    serial = dc.TransferMatrix(dc.Sector(14, 8), SKEW)
    x = noise(serial.shape[0], float)
    results = []
    for per_host, room in [(4, 2**30), (2, 2**30), (1, 2**30), (2, 2**30 * (world.rank < 2))]:
        comm, host = world.Dup(), world.Split(world.rank // per_host)
        fakes = {"_neighbours": lambda *_, h=host: h, "_free_common_memory": lambda r=room: r}
        with tuned(_host, **fakes), tuned(_layout, _SMALLEST_BUFFER=200):
            split = compare(serial, comm=comm)
            results.append(split @ x[split.indices])
            compare(serial, complex, comm=comm)
        assert (split._team.host._window is not None) == (host.size > 1 and room > 0)
        assert_array_equal(results[-1], results[0])
        comm.Free()


@check
def threads_change_no_bit(world):
    sector = dc.Sector(18, 8)
    with tuned(_chain, _CHUNK=500), tuned(_ring, _CHUNK=500), tuned(_transpose, _COPY_CHUNK=500):
        for make in (dc.TransferMatrix, dc.Hamiltonian):
            one, three = (compare(make(sector, workers=workers)) for workers in (1, 3))
            x = noise(len(one.indices), float, world.rank)
            assert_array_equal(one @ x, three @ x)


@check
def messages_stay_under_a_lowered_limit(world):
    sector = dc.Sector(12, 5, twist=0.2)

    def longest_message():
        with spying() as spy:
            split = compare(dc.TransferMatrix(sector, SKEW))
            compare(dc.Hamiltonian(sector, 0.5))
            x = noise(sector.dim, complex)
            assert_array_equal(split.gather(split.scatter(x), root=None), x)
            dense = dc.eigensolve(mpi.distribute(dc.Hamiltonian(dc.Sector(5))))
            assert_allclose(dense.values, dc.exact.energies(dc.Sector(5)).min())
            assert mpi.spread(bytes, [500, 700]) == [bytes(500), bytes(700)]
        return max(spy.lengths)

    assert longest_message() > 1000
    for limit in (1000, 100):
        with tuned(limits, MAX_MESSAGE_BYTES=limit):
            assert longest_message() <= limit


@check
def footprint_is_what_a_product_takes(world):
    for make in (dc.TransferMatrix, dc.Hamiltonian):
        serial = make(dc.Sector(16, 7, twist=1))
        split, model = mpi.distribute(serial), mpi.footprint(serial, world.size)
        with spying() as spy:
            piece = split @ np.ones(len(split.indices))
        assert max(world.allgather(spy.sent)) == model.traffic
        assert max(world.allgather(piece.nbytes)) == model.vector
        assert dc.estimate_memory(split).workspace == model.workspace
        if world.size > 1:
            assert max(world.allgather(split._workspaces.take(0).nbytes)) == model.workspace


@check
def any_layout_of_input(world):
    serial = dc.TransferMatrix(dc.Sector(7, 3), SKEW)
    split, whole = mpi.distribute(serial), np.arange(35) % 5
    x, expected = whole[split.indices], (serial @ whole)[split.indices]
    frozen = x.astype(float)
    frozen.flags.writeable = False
    for form in (x.tolist(), x.astype(">f8"), x.astype("f4"), frozen, np.repeat(frozen, 2)[::2]):
        assert_allclose(split @ form, expected)
    out = np.ones((len(x), 2))
    split.apply(np.stack([x, 2 * x], axis=1), out, beta=3)
    assert_allclose(out, np.stack([expected, 2 * expected], axis=1) + 3)


@check
def scatter_gather_and_vdot(world):
    for sector in (dc.Sector(2, 1), dc.Sector(9, 4)):
        split, root = mpi.distribute(dc.Hamiltonian(sector)), world.size - 1
        for whole in (noise(sector.dim, float), noise((sector.dim, 3), complex)[:, ::-1]):
            piece = split.scatter(whole if world.rank == root else None, root)
            assert_array_equal(piece, whole[split.indices])
            assert_array_equal(split.gather(piece), whole if world.rank == 0 else None)
            assert_array_equal(split.gather(piece, root=None), whole)
        assert split.vdot(piece[:, 0], piece[:, 1]) == pytest.approx(np.vdot(*whole.T[:2]))
