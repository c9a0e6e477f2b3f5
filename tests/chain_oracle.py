"""The chain with any couplings, from its definition, and random chains to try."""

import cmath

import numpy as np
import oracle
from scipy.sparse import coo_array

import dimerc as dc

LENGTHS = {"delta": 1, "hopping": 1, "field": 0, "second_delta": 2, "second_hopping": 2}


def matrix(sector, delta=0, hopping=1, field=0, boundary="periodic", **second):
    """The sparse Hamiltonian of the plain sector."""
    sites = sector.sites
    states = np.array(oracle.states(sites, sector.particles), np.uint64)
    bits = [(states >> np.uint64(j) & np.uint64(1)).astype(bool) for j in range(sites)]
    diagonal = np.broadcast_to(field, sites) @ np.array(bits, float)
    total = coo_array((len(states),) * 2, dtype=complex)
    further = second.get("second_hopping", 0), second.get("second_delta", 0)
    for length, tables in ((1, (hopping, delta)), (2, further)):
        count = sites - length * (boundary == "open")
        hops, costs = (np.broadcast_to(table, count) for table in tables)
        for j in range(count):
            k = (j + length) % sites
            diagonal += costs[j] * (bits[j] != bits[k])
            (sources,) = np.nonzero(bits[j] & ~bits[k])
            targets = np.searchsorted(states, states[sources] ^ np.uint64(2**j + 2**k))
            amplitude = -hops[j] * cmath.exp(1j * sector.twist * (j + length >= sites))
            up = coo_array((np.full(len(sources), amplitude), (targets, sources)), total.shape)
            total = total + up + up.conj().T
    indices = np.arange(len(states))
    return (total + coo_array((diagonal, (indices, indices)), total.shape)).tocsr()


def random_model(sites, particles, seed):
    """A sector and couplings. Each of those is left out, uniform, varied, or varied with gaps."""
    rng = np.random.default_rng([seed, sites, particles])
    is_open, is_complex, is_twisted = rng.random(3) < (0.3, 0.4, 0.4)
    couplings = {"boundary": "open"} if is_open else {}
    for name, length in LENGTHS.items():
        values = rng.standard_normal(sites - length * is_open)
        if is_complex and name.endswith("hopping"):
            values = values + 1j * rng.standard_normal(len(values))
        if (style := rng.integers(4)) and sites > length:
            gaps = values * rng.integers(2, size=len(values))
            couplings[name] = (values[0], values, gaps)[style - 1]
    return dc.Sector(sites, particles, twist=0.8 * (is_twisted and not is_open)), couplings
