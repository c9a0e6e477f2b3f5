import io
import math
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from scipy import sparse

import dimerc as dc
from dimerc.configurations import Configuration, enumerate_torus, sample_aztec, sample_torus

matplotlib = pytest.importorskip("matplotlib")
from matplotlib.backend_bases import MouseEvent  # noqa: E402
from matplotlib.backends.backend_agg import FigureCanvasAgg  # noqa: E402
from matplotlib.colors import to_hex, to_rgba_array  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402

from dimerc import plot  # noqa: E402
from dimerc.plot import _style, _tilings  # noqa: E402

# Figure 13 of the paper.
STRIP = Configuration(
    [[1, 0, 0, 0, 0, 0, 0], [1, 1, 1, 0, 0, 0, 0], [0, 1, 1, 0, 0, 0, 1], [0, 1, 1, 1, 1, 1, 1]],
    [[int(bit) for bit in row] for row in ("011011", "111011", "110011", "011010", "111010")],
    "strip",
)
LATTICES = [STRIP, *sample_torus(5, 7, size=2, seed=0), *enumerate_torus(1, 1)]
LATTICES.append(Configuration.from_dimers(sample_aztec(4, seed=0)[0]))
LEVEL = dc.exact.leading(dc.Sector(12, 5), dc.Weights.dimers(), 20)[-1]
SIZES = range(8, 25, 4)
GROUND = [-2 / math.sin(math.pi / n) for n in SIZES]


@pytest.fixture
def ax():
    figure = Figure()
    FigureCanvasAgg(figure)
    return figure.subplots()


def artist(ax, gid):
    return next(child for child in ax.get_children() if child.get_gid() == gid)


def colours_at(ax, points):
    """What a reader sees at each point."""
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())[::-1] / 255
    return [to_hex(image[y, x]).upper() for x, y in ax.transData.transform(points).astype(int)]


def edges(view):
    """((x, y), direction, value) for each edge."""
    for table, offset, along in zip(view, [(0, 0.5), (0.5, 0)], np.eye(2), strict=True):
        for (row, column), value in np.ndenumerate(table):
            yield np.add((column, row), offset), along, value


CALLS = {
    "arrows": lambda *ax: plot.arrows(STRIP, *ax),
    "particles": lambda *ax: plot.particles(STRIP, *ax),
    "dimers": lambda *ax: plot.dimers(STRIP, *ax),
    "tiling": lambda *ax: plot.tiling(STRIP, *ax),
    "heights": lambda *ax: plot.heights(STRIP, *ax),
    "covariance": lambda *ax: plot.covariance(dc.correlations.plane(), *ax, reach=2),
    "zeros": lambda *ax: plot.zeros(LEVEL, *ax),
    "column_diagrams": lambda *ax: plot.column_diagrams(LEVEL, *ax),
    "spectrum": lambda *ax: plot.spectrum([LEVEL], *ax),
    "finite_size_fit": lambda *ax: plot.finite_size_fit(SIZES, GROUND, *ax, velocity=2),
    "block_structure": lambda *ax: plot.block_structure(np.eye(3), *ax),
}


@pytest.mark.parametrize("name", plot.__all__)
def test_takes_and_returns_axes(name, ax, monkeypatch):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    monkeypatch.setattr(pyplot, "show", lambda: pytest.fail("show was called"))
    settings = dict(matplotlib.rcParams)
    assert CALLS[name](ax) is ax
    assert not pyplot.get_fignums()
    made = CALLS[name]()
    made.figure.savefig(io.BytesIO(), format="svg")
    assert made.has_data()
    pyplot.close(made.figure)
    assert dict(matplotlib.rcParams) == settings
    with pytest.raises(dc.DimercError, match="ax must be"):
        CALLS[name](ax.figure)


@pytest.mark.parametrize("configuration", LATTICES)
def test_arrows_point_the_right_way(configuration, ax):
    heads = artist(plot.arrows(configuration, ax), "arrows")
    tips = {tuple(path.vertices[0].round(2)) for path in heads.get_paths()}
    for middle, along, sign in edges(configuration.arrows):
        assert tuple((middle + 0.16 * sign * along).round(2)) in tips
        assert tuple((middle - 0.16 * sign * along).round(2)) not in tips


@pytest.mark.parametrize("configuration", LATTICES)
@pytest.mark.parametrize("draw", [plot.arrows, plot.particles])
def test_occupied_edges_are_blue(draw, configuration, ax):
    middles, _, occupied = zip(*edges(configuration.particles), strict=True)
    seen = colours_at(draw(configuration, ax), middles)
    assert [colour == _style.BLUE for colour in seen] == list(occupied)


def test_paths_never_end_inside_or_cross(ax):
    curves = artist(plot.particles(STRIP, ax), "particles").get_segments()
    ends = Counter(tuple(point.round(6)) for curve in curves for point in curve[[0, -1]])
    assert all(count == (1 if y in (0, 4) else 2) for (_, y), count in ends.items())
    # Face (row 1, column 1) holds two particles travelling left: they come in at its bottom and
    # its right, and go out at its left and its top.
    joined = [{tuple(point) for point in curve[[0, -1]].round(6)} for curve in curves]
    assert {(1.5, 1), (1, 1.5)} in joined
    assert {(2, 1.5), (1.5, 2)} in joined


@pytest.mark.parametrize("configuration", LATTICES)
def test_dominoes_tile_the_picture(configuration, ax):
    covering = configuration.random_dimers(seed=1)
    paths = artist(plot.dimers(covering, ax), "dimers").get_paths()
    margin = 0.5 if configuration.boundary == "strip" else 0
    corner = np.array([configuration.columns, configuration.rows])
    points = np.random.default_rng(0).uniform(margin, corner - margin, (2000, 2))
    assert (sum(path.contains_points(points) for path in paths) == 1).all()
    centres = [np.mean(dimer.ends, axis=0) for dimer in covering]
    blue = [colour in (_style.SKY, _style.PALE_BLUE) for colour in colours_at(ax, centres)]
    assert blue == [dimer.is_horizontal for dimer in covering]


@pytest.mark.parametrize("configuration", [STRIP, LATTICES[1], LATTICES[-1]])
@pytest.mark.parametrize("outlined", [64, 0])
def test_each_domino_has_the_colour_of_its_corner(configuration, outlined, ax, monkeypatch):
    monkeypatch.setattr(_tilings, "_OUTLINED", outlined)
    monkeypatch.setattr(_tilings, "_PIXELS", 200)
    covering = configuration.random_dimers(seed=1)
    plot.tiling(covering, ax)
    assert bool(ax.images) != bool(outlined)
    # Points near both ends of each domino, on either side of the lattice's edge there.
    size, points, expected = np.array([covering.columns, covering.rows]), [], []
    for dimer in covering:
        for point in (np.array(dimer.ends)[:, None] + [(0.15, 0.15), (-0.15, -0.15)]).reshape(4, 2):
            if covering.boundary == "torus" or ((point > 0) & (point < size)).all():
                points.append(point % size)
                expected.append(_tilings.COLOURS[dimer.corner])
    # Resampling an image may change a colour's last bit.
    seen = to_rgba_array(colours_at(ax, points))
    np.testing.assert_allclose(seen, to_rgba_array(expected), atol=0.05)


def test_the_arctic_circle_shows(ax):
    image = artist(plot.dimers(sample_aztec(700, seed=0)[0], ax), "dimers").get_array()
    assert image.shape == (700, 700, 4)
    corners = {"bottom-left": (0, 0), "bottom-right": (0, 620), "top-left": (620, 0)}
    for corner, (row, column) in {**corners, "top-right": (620, 620)}.items():
        (colour,) = np.unique(image[row : row + 80, column : column + 80].reshape(-1, 4), axis=0)
        assert to_hex(colour / 255).upper() == _tilings.COLOURS[corner]
    assert len(np.unique(image[330:370, 330:370].reshape(-1, 4), axis=0)) == 4


@pytest.mark.parametrize("shape", [(1, 3000), (3000, 1)])
def test_a_thin_lattice_stays_visible(shape, ax):
    plot.tiling(Configuration(*np.zeros((2, *shape))), ax)
    (seen,) = to_rgba_array(colours_at(ax, [np.array(shape[::-1]) / 2]))
    np.testing.assert_allclose(seen, to_rgba_array(_style.BLUE)[0], atol=0.05)
    assert min(ax.get_window_extent().size) > 10


def value_at(ax, x, y):
    event = MouseEvent("motion_notify_event", ax.figure.canvas, *ax.transData.transform((x, y)))
    return ax.images[0].get_cursor_data(event)


def test_heights_lie_on_their_faces(ax):
    corners = LATTICES[1].heights()
    plot.heights(LATTICES[1], ax)
    for row, column in np.ndindex(5, 7):
        mean = corners[row : row + 2, column : column + 2].mean()
        assert value_at(ax, column + 0.5, row + 0.5) == mean


def test_covariances_lie_at_their_displacements(ax):
    measure = dc.correlations.cylinder(5, 1, 2)
    plot.covariance(measure, ax, first="top-left", second="bottom-left", reach=3)
    for row, column in (0, 0), (1, -2), (-3, 1):
        dimers = [(0, 0, "top-left"), (row, column, "bottom-left")]
        apart = math.prod(measure.probability([dimer]) for dimer in dimers)
        assert value_at(ax, column, row) == pytest.approx(measure.probability(dimers) - apart)


@pytest.mark.parametrize(("sites", "particles"), [(12, 5), (8, 4), (7, 2), (2, 0), (1, 0)])
def test_the_marked_zeros_are_zeros(sites, particles, ax):
    sector = dc.Sector(sites, particles)
    level = dc.exact.leading(sector, dc.Weights.spectral(0.5), min(5, sector.dim))[-1]
    lines = {line.get_label(): line.get_xydata() for line in plot.zeros(level, ax).lines}
    filled = np.isin(np.arange(sites), level.modes)
    w = np.exp(1j * np.pi * (2 * np.arange(sites) + (particles - 1) % 2) / sites)
    for order, label in enumerate(["no zero", "single", "double"][: 3 - sites % 2]):
        for x, y in lines[label]:
            a, b = np.cos(x + 1j * y), np.sin(x + 1j * y)
            assert (abs(np.where(filled, b + a * w, a - b * w)) < 1e-9).sum() == order


def test_column_diagrams(ax):
    # The paper's minimal Z4 diagram of σ = -2 has 1-strings at j = 1 and 3.
    odd = dc.exact.zeros(dc.exact.lowest(dc.Sector(13, 3))[0])
    even = dc.exact.lowest(dc.Sector(12, 4))[0]
    plot.column_diagrams([odd.upper, even], ax)
    orange, blue, white = _style.ORANGE, _style.BLUE, "#FFFFFF"
    assert colours_at(ax, [(0, j) for j in range(1, 5)]) == [orange, white, orange, white]
    x = ax.get_xticks()[1]
    assert colours_at(ax, [(x - 0.5, 1), (x + 0.5, 1), (x + 0.5, 2)]) == [white, blue, white]
    labels = [label.get_text() for label in ax.get_xticklabels()]
    assert r"\sigma=-2" in labels[0]
    assert labels[2] == "$\\bar\\sigma=1$\n$\\bar\\Delta=3/8$"


def test_a_diagram_without_positions(ax):
    plot.column_diagrams(dc.exact.lowest(dc.Sector(2, 0)), ax).figure.canvas.draw()
    assert len(ax.get_xticks()) == 2


def test_spectrum_of_one_particle(ax):
    plot.spectrum(dc.exact.lowest(dc.Sector(6, 1), 6), ax)
    momenta, energies = artist(ax, "series").get_data()
    assert sorted(momenta) == [-2, -1, 0, 1, 2, 3]
    np.testing.assert_allclose(energies, -2 * np.cos(np.pi * momenta / 3), atol=1e-12)


def test_spectrum_of_eigensolves(ax):
    blocks = {k: dc.TransferMatrix(dc.Sector(8, 3, momentum=k)) for k in (-1, 0, 1)}
    plot.spectrum({k: dc.eigensolve(T) for k, T in blocks.items()}, ax, operator="transfer")
    expected = [-np.log(abs(np.linalg.eigvals(T.toarray())).max()) for T in blocks.values()]
    np.testing.assert_allclose(artist(ax, "series").get_ydata(), expected)


def test_series_and_multiplicities(ax):
    plot.spectrum({0: [1, 1 + 1e-12, 1, 2], 1: [1]}, ax, label="first")
    plot.spectrum({0: [0.5, 0]}, ax, operator="transfer", label="second")
    assert [(text.get_text(), text.xy) for text in ax.texts] == [("3", (0, 1))]
    first, second = ax.lines
    assert first.get_color() != second.get_color()
    assert first.get_marker() != second.get_marker()
    assert second.get_ydata() == pytest.approx([math.log(2)])


@pytest.mark.parametrize(("geometry", "casimir", "power"), [("ring", 6, 2), ("strip", 24, 1)])
def test_finite_size_fit(geometry, casimir, power, ax):
    sizes = np.arange(6, 30, 4)
    estimates = -2 + 3.0 / sizes**power
    energies = 0.7 * sizes + (geometry == "strip") - 1.5 * math.pi * estimates / (casimir * sizes)
    plot.finite_size_fit(iter(sizes), energies, ax, velocity=1.5, geometry=geometry)
    for gid in ("series", "fit"):
        x, y = artist(ax, gid).get_data()
        np.testing.assert_allclose(y, -2 + 3 * x, atol=1e-6)
        assert x.max() == pytest.approx(6.0**-power)


def block_sizes(ax):
    return [np.ptp(path.vertices[:, 0]) for path in artist(ax, "blocks").get_paths()]


def test_blocks_of_all_sectors(ax):
    operators = [dc.TransferMatrix(sector) for sector in dc.sectors(5)]
    plot.block_structure(operators, ax)
    assert block_sizes(ax) == [1, 5, 10, 10, 5, 1]
    expected = sparse.block_diag([operator.tocsr() for operator in operators]).toarray() != 0
    assert (ax.images[0].get_array() == expected).all()
    assert ax.get_xlabel() == "column"


@pytest.mark.parametrize(("reorder", "sizes"), [(True, [2, 2, 1]), (False, [4, 1])])
def test_hidden_blocks(reorder, sizes, ax):
    # The last two entries are a stored zero in disguise.
    entries = ([1, 2j, 3, -3], ([2, 1, 0, 0], [0, 3, 4, 4]))
    matrix = sparse.coo_array(entries, shape=(5, 5))
    assert block_sizes(plot.block_structure(matrix, ax, reorder=reorder)) == sizes
    assert ("reordered" in ax.get_xlabel()) == reorder
    assert matrix.nnz == 4


def test_a_large_matrix_loses_no_entry(ax):
    matrix = sparse.coo_array(([1, 1], ([0, 99_999], [50_000, 0])), shape=(100_000, 50_001))
    image = plot.block_structure(matrix, ax).images[0].get_array()
    assert (image.sum(), image[0, -1], image[-1, 0]) == (2, True, True)


def test_without_matplotlib():
    code = "import sys; sys.modules['matplotlib'] = None\nimport dimerc\n"
    code += "try: dimerc.plot\nexcept ImportError as e: print(isinstance(e, dimerc.DimercError), e)"
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert output.startswith("True")
    assert 'pip install "dimerc[plot]"' in output


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ax: plot.arrows([STRIP], ax), "must be a Configuration"),
        (lambda ax: plot.particles(next(STRIP.dimers()), ax), "must be a Configuration"),
        (lambda ax: plot.dimers(None, ax), "must be a Covering"),
        (lambda ax: plot.arrows(Configuration(*np.zeros((2, 400, 400))), ax), "limit"),
        (lambda ax: plot.tiling([], ax), "must be a Covering"),
        (lambda ax: plot.heights(np.ones((2, 2)), ax), "must be a Covering"),
        (lambda ax: plot.heights(Configuration(*np.zeros((2, 1, 50_000))), ax), "limit"),
        (lambda ax: plot.covariance(np.ones((2, 2)), ax), "must be a Measure"),
        (lambda ax: plot.covariance(dc.correlations.plane(), ax, second="top"), "second"),
        (lambda ax: plot.covariance(dc.correlations.plane(), ax, reach=10**4), "limit"),
        (lambda ax: plot.zeros(1.5, ax), "dimerc.exact"),
        (lambda ax: plot.zeros(dc.exact.lowest(dc.Sector(20_000))[0], ax), "limit"),
        (lambda ax: plot.column_diagrams([], ax), "empty"),
        (lambda ax: plot.spectrum([1.0, 2.0], ax), "dictionary"),
        (lambda ax: plot.spectrum(dc.eigensolve(np.eye(2), which="lowest"), ax), "dimerc.spectrum"),
        (lambda ax: plot.spectrum(dc.strip.lowest(dc.Sector(6)), ax), "not <dimerc.strip.Level>$"),
        (lambda ax: plot.spectrum({}, ax), "nothing to draw"),
        (lambda ax: plot.spectrum({0: [math.nan]}, ax), "finite"),
        (lambda ax: plot.spectrum({0.5: [1]}, ax), "momentum"),
        (lambda ax: plot.spectrum([LEVEL], ax, operator="T"), "operator"),
        (lambda ax: plot.finite_size_fit([4, 6], [1], ax, velocity=1), "one energy"),
        (lambda ax: plot.block_structure("T", ax), "sparse matrix"),
        (lambda ax: plot.block_structure(np.ones(3), ax), "two-dimensional"),
        (lambda ax: plot.block_structure(np.ones((0, 3)), ax), "nothing to draw"),
        (lambda ax: plot.block_structure([], ax), "empty"),
        (lambda ax: plot.block_structure(sparse.coo_array((10**14, 10**14)), ax), "needs"),
    ],
)
def test_bad_input(call, message, ax):
    with pytest.raises(dc.DimercError, match=message):
        call(ax)
    assert not ax.has_data()
