import json

import chain_oracle
import numpy as np
import oracle
import pytest

import dimerc as dc


@pytest.mark.parametrize(
    ("options", "couplings"),
    [
        (
            "--delta -1 --hopping -1 --second-hopping -1/2 --second-delta -1/2",
            {"delta": -1, "hopping": -1, "second_hopping": -0.5, "second_delta": -0.5},
        ),
        (
            "--boundary open --hopping -1,2,1+1j,1/2,3 --field 0,1,2,3,4,-5 --crossing pi",
            {
                "boundary": "open",
                "hopping": [-1, 2, 1 + 1j, 0.5, 3],
                "field": [0, 1, 2, 3, 4, -5],
                "delta": 1,
            },
        ),
        ("--delta -1,0,1,2,3,4 --symmetry", {"delta": range(-1, 5)}),
    ],
)
def test_couplings(run, options, couplings):
    words = ("--sites", 6, "--levels", 4, "--hamiltonian", "--json", *options.split())
    status, output, errors = run("spectrum", *words)
    assert (status, errors) == (0, "")
    expected = np.linalg.eigvalsh(chain_oracle.matrix(dc.Sector(6), **couplings).toarray())
    oracle.assert_close([level["real"] for level in json.loads(output)["levels"]], expected[:4])


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ("--field 1", "--field needs --hamiltonian"),
        ("--hamiltonian --strip --boundary open", "--boundary is for the ring"),
        ("--hamiltonian --exact --second-hopping 1", "--second-hopping is beyond"),
        ("--hamiltonian --exact --delta 0,0,0,1", "--delta is beyond"),
        ("--hamiltonian --field 1,2,3", "field must be one number, or 4"),
        ("--hamiltonian --hopping 1,,2,3", "argument --hopping: '' is not a number"),
        ("--hamiltonian --boundary open --twist 1", "no seam"),
        ("--hamiltonian --field 1,2,3,4 --momentum 0", "leave momentum out"),
    ],
)
def test_refusals(run, options, text):
    status, output, errors = run("spectrum", "--sites", 4, *options.split())
    assert (status, output) == (2, "")
    assert text in errors
