"""Dimers, edges and faces, each as dimers that must be present and dimers that must be absent."""

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

from .._runtime import limits, validate
from ..errors import InvalidTypeError

Triple: TypeAlias = tuple[int, int, str]


class Corner(NamedTuple):
    """A dimer of face (0, 0). It joins H(0, right) to V(top, 0).

    `h` and `v` are the coefficients of the two weights in its entry of Kasteleyn's matrix.
    """

    right: int
    top: int
    h: int
    v: int


BR, TL, BL, TR = "bottom-right", "top-left", "bottom-left", "top-right"
CORNERS = {
    BR: Corner(1, 0, 1, 0),
    TL: Corner(0, 1, -1, 0),
    BL: Corner(0, 0, 0, -1),
    TR: Corner(1, 1, 0, -1),
}


class Pattern(NamedTuple):
    present: Collection[Triple] = ()
    absent: Collection[Triple] = ()


def _one_of(first: str, second: str) -> list[Pattern]:
    one, other = [(0, 0, first)], [(0, 0, second)]
    return [Pattern(one, other), Pattern(other, one)]


# The dimers that cover each vertex of face (0, 0) from outside it.
_LEFT, _RIGHT = [(0, -1, BR), (0, -1, TR)], [(0, 1, BL), (0, 1, TL)]
_BOTTOM, _TOP = [(-1, 0, TL), (-1, 0, TR)], [(1, 0, BL), (1, 0, BR)]

# For each argument: the name of a triple's last entry, and the exclusive patterns of each value.
_EVENTS: dict[str, tuple[str, dict[str, list[Pattern]]]] = {
    "dimers": ("corner", {corner: [Pattern([(0, 0, corner)])] for corner in CORNERS}),
    "edges": (
        "direction",
        {
            "horizontal": [Pattern(absent=_LEFT)],
            "vertical": [Pattern(absent=[(0, 0, BL), (0, 0, BR)])],
        },
    ),
    "faces": (
        "kind",
        {
            "a": _one_of(BR, TL),
            "b": _one_of(BL, TR),
            "c1": [Pattern(absent=_LEFT + _RIGHT + _BOTTOM + _TOP)],
            "c2": [Pattern(absent=[(0, 0, corner) for corner in CORNERS])],
        },
    ),
}


class Event:
    """That all the given triples occur, as a union of exclusive patterns on one list of dimers."""

    def __init__(self, wrap: Callable[[int, int], tuple[int, int]], **given: Any) -> None:
        """`wrap` gives a face its one name on the lattice."""
        self._wrap = wrap
        self._present: set[Triple] = set()
        self._absent: set[Triple] = set()
        self._choices: list[list[Pattern]] = []
        for name, triples in given.items():
            last, events = _EVENTS[name]
            distinct = set()
            for row, column, kind in _checked_triples(name, triples, last, events):
                distinct.add((*wrap(row, column), kind))
                require_order(f"the number of {name} so far", len(distinct))
            for row, column, kind in sorted(distinct):
                patterns = [self._moved(pattern, row, column) for pattern in events[kind]]
                if len(patterns) > 1:
                    self._choices.append(patterns)
                else:
                    self._present.update(patterns[0].present)
                    self._absent.update(patterns[0].absent)
        undecided = {dimer for one, _ in self._choices for dimer in (*one.present, *one.absent)}
        self.dimers = sorted(self._present | self._absent | undecided)
        self.count = 2 ** len(self._choices)
        remedy = "each doubles the work, so fix some by their edges"
        limits.require_at_most(
            "the number of a and b faces", len(self._choices), limits.MAX_JOINT_FACES, remedy
        )
        require_order("the number of dimers involved", len(self.dimers))

    def absences(self) -> Iterator[list[bool] | None]:
        """For each pattern, which of `dimers` are absent; None if it contradicts itself."""
        for chosen in itertools.product(*self._choices):
            present = self._present.union(*(pattern.present for pattern in chosen))
            absent = self._absent.union(*(pattern.absent for pattern in chosen))
            lefts = {self._wrap(r, c + CORNERS[corner].right) for r, c, corner in present}
            bottoms = {self._wrap(r + CORNERS[corner].top, c) for r, c, corner in present}
            possible = len(lefts) == len(bottoms) == len(present) and not present & absent
            yield [dimer in absent for dimer in self.dimers] if possible else None

    def _moved(self, pattern: Pattern, row: int, column: int) -> Pattern:
        return Pattern(
            *([(*self._wrap(row + r, column + c), corner) for r, c, corner in x] for x in pattern)
        )


def require_order(name: str, order: int) -> None:
    remedy = "the determinant has a row for each"
    limits.require_at_most(name, order, limits.MAX_JOINT_DIMERS, remedy)


def crossed_dimers(row: int, column: int) -> list[Triple]:
    """Those that a walk crosses, through corners and centres, from face (0, 0) to this one."""
    require_order("the number of dimers between the monomers", 2 * max(abs(row), abs(column)))
    names = {(corner.top, corner.right): name for name, corner in CORNERS.items()}
    top, right = int(row >= 0), int(column >= 0)
    crossed, r, c = [], 0, 0
    while (r, c) != (row, column):
        crossed.append((r, c, names[top, right]))
        rises, advances = r != row, c != column
        r, c = r + rises * (2 * top - 1), c + advances * (2 * right - 1)
        crossed.append((r, c, names[top ^ rises, right ^ advances]))
    return crossed


def _checked_triples(
    name: str, triples: Any, last: str, allowed: Collection[str]
) -> Iterator[Triple]:
    form = f"{name} must be a list of (row, column, {last})"
    if isinstance(triples, str) or not isinstance(triples, Iterable):
        raise InvalidTypeError(f"{form}, not {validate.brief(triples)}")
    for triple in triples:
        try:
            row, column, kind = triple
        except (TypeError, ValueError):
            raise InvalidTypeError(f"{form}, but holds {validate.brief(triple)}") from None
        row, column = validate.integer("a row", row), validate.integer("a column", column)
        yield row, column, validate.choice(f"a {last}", kind, allowed)
