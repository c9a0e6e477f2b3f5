"""The result of a solve, and its file."""

import os
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from .._krylov.space import piece_name
from .._runtime.validate import Array
from .archive import EIGENPAIRS, Archive, Draft, checked_path, read_archive, require_writable


@dataclass(frozen=True, eq=False, repr=False)
class Eigenpairs:
    """The levels that `eigensolve` found, in its order and with their multiplicities.

    Attributes
    ----------
    values
        The eigenvalues: float64 if all are real, else complex128.
    vectors
        Unit eigenvectors as columns, or None if none were asked for. They are orthonormal if the
        operator is normal. A Jordan cell has one eigenvector, repeated for each of its values.
    residuals
        ``|A v - λ v| / norm`` for each level; the larger of the two, if there are left vectors.
        For one level without its vector it may be the method's own estimate.
    errors
        The estimated absolute error of each value.
    defective
        Whether each level has a Jordan cell, as far as floating point can tell.
    products
        The number of products with the operator that this call took.
    norm
        The solver's estimate of ``|A|``, from below. If the operator was balanced for the solve,
        it may be that of the balanced one.
    which
        ``"largest"``, ``"lowest"``, ``"highest"`` or ``"near"``.
    parameters
        The operator's name, sector and arguments, in JSON's types.
    left_vectors
        With ``left=True``, eigenvectors of the adjoint as columns, such that
        ``left_vectors.conj().T @ vectors`` is 1 on the levels that are not defective. Those of a
        defective level have length 1. Otherwise None.
    """

    values: Array
    vectors: Array | None
    residuals: Array
    errors: Array
    defective: Array
    products: int
    norm: float
    which: str
    parameters: dict[str, Any]
    # Which process's piece of the vectors this is: rank, ranks, offset.
    _piece: tuple[int, int, int] = field(default=(0, 1, 0))
    left_vectors: Array | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        values = np.array2string(self.values, separator=", ", threshold=6, max_line_width=10**4)
        vectors = "None" if self.vectors is None else f"<shape {self.vectors.shape}>"
        defective = f", defective={self.defective.sum()}" if self.defective.any() else ""
        return (
            f"Eigenpairs(values={values}, vectors={vectors}, "
            f"errors<={self.errors.max():.1e}, "
            f"residuals<={self.residuals.max():.1e}{defective}, products={self.products})"
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .npz file under exactly this name, replacing any other only once it is whole.

        In a distributed run each process writes its own piece: rank 3 of ``run.npz`` is
        ``run.rank3.npz``.
        """
        target = piece_name(checked_path("path", path), self._piece[0])
        require_writable(target)
        draft = Draft(target)
        draft.write(EIGENPAIRS, *self._contents())
        draft.commit()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file that `save` wrote. Nothing in it is unpickled or evaluated.

        Raises
        ------
        FileFormatError
            If the file is damaged, foreign, or from a newer release.
        """
        with read_archive(checked_path("path", path), EIGENPAIRS) as archive:
            return cls._read(archive)

    def _contents(self) -> tuple[dict[str, Any], dict[str, Array]]:
        header = {name: getattr(self, name) for name in ("parameters", "which", "products", "norm")}
        header.update(zip(("rank", "ranks", "offset"), self._piece, strict=True))
        header["has_vectors"] = self.vectors is not None
        header["has_left_vectors"] = self.left_vectors is not None
        names = [*_PER_LEVEL, *(name for name in _VECTOR_ARRAYS if header[f"has_{name}"])]
        return header, {name: getattr(self, name) for name in names}

    @classmethod
    def _read(cls, archive: Archive) -> Self:
        header = archive.header
        arrays = {name: archive.array(name) for name in _PER_LEVEL}
        present = {"vectors": header["has_vectors"], "left_vectors": header.get("has_left_vectors")}
        arrays = {name: archive.array(name) for name in _VECTOR_ARRAYS if present[name]}
        count = len(arrays["values"])
        for name, kinds in _PER_LEVEL.items():
            if not count or arrays[name].shape != (count,) or arrays[name].dtype.kind not in kinds:
                raise ValueError(f"{name} has the wrong shape or type")
        for name, columns in arrays.items():
            if columns.shape != (len(arrays["vectors"]), count) or columns.dtype.kind not in "fc":
                raise ValueError(f"{name} has the wrong shape or type")
        return cls(
            vectors=arrays.get("vectors"),
            left_vectors=arrays.get("left_vectors"),
            products=int(header["products"]),
            norm=float(header["norm"]),
            which=str(header["which"]),
            parameters=dict(header["parameters"]),
            _piece=(int(header["rank"]), int(header["ranks"]), int(header["offset"])),
            values=arrays["values"],
            residuals=arrays["residuals"],
            errors=arrays["errors"],
            defective=arrays["defective"],
        )


_VECTOR_ARRAYS = ("vectors", "left_vectors")
_PER_LEVEL = {"values": "fc", "residuals": "f", "errors": "f", "defective": "b"}
