"""Coordinates in which a Huber regression is perfectly conditioned."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from app.thermal.huber_problem import HuberProblem
from app.thermal.model import FitError
from app.thermal.series import BoolArray, FloatArray

_GRAM_RESOLVES = 1e-5
"""Smaller singular values of the scaled design are lost in its Gram matrix, and need a QR."""

_UNDETERMINED_BELOW = 1e-7
"""Columns that differ by less than this differ only in digits that no instrument records."""

_COLLINEAR_BELOW = 1e-10
_COLLINEAR_STRETCH = 1e3


@dataclass(frozen=True, eq=False)
class Basis:
    """The problem in z, where x = origin + to_x @ z and the origin is the least-squares fit.

    The residual is `residual - z @ columns`, in which the ridge counts as rows after the data's.
    `columns` has orthonormal rows, but zeros where `collinear`: directions that no row can see.
    The inequalities are `normals @ z <= room`, with normals of unit length.
    """

    origin: FloatArray
    to_x: FloatArray
    columns: FloatArray
    residual: FloatArray
    normals: FloatArray
    room: FloatArray
    collinear: BoolArray
    undetermined: tuple[int, ...]
    column_norms: FloatArray
    target_norm: float

    @classmethod
    def of(cls, problem: HuberProblem) -> "Basis":
        design, target = _with_ridge_rows(problem)
        with np.errstate(all="ignore"):
            gram, target_norm = design.T @ design, float(np.sqrt(target @ target))
            total = gram.trace() + target_norm
            total += problem.constraints.matrix.sum() + problem.constraints.limits.sum()
        if not np.isfinite(total):
            raise FitError("not_finite", "The regression holds NaN, or values too large to square.")
        norms = _column_norms(gram, problem.constraints.matrix)
        singular, directions = _singular_directions(design, gram, norms)
        shares = np.linalg.norm(directions[:, singular < _UNDETERMINED_BELOW], axis=1)
        collinear = singular < _COLLINEAR_BELOW
        singular[collinear] = 1 / _COLLINEAR_STRETCH
        to_x = directions / singular / norms[:, None]
        columns = to_x.T @ design.T
        columns[collinear] = 0
        origin = to_x @ (columns @ target)
        normals = problem.constraints.matrix @ to_x
        lengths = np.sqrt(np.einsum("ij,ij->i", normals, normals))
        lengths[lengths == 0] = 1.0
        return cls(
            origin=origin,
            to_x=to_x,
            columns=columns,
            residual=target - design @ origin,
            normals=normals / lengths[:, None],
            room=-problem.constraints.excess(origin) / lengths,
            collinear=collinear,
            undetermined=tuple(np.flatnonzero(shares > 1e-4).tolist()),
            column_norms=norms,
            target_norm=target_norm,
        )

    @property
    def rounding(self) -> float:
        """The length of a vector of residuals that holds nothing but rounding errors."""
        return 1e-14 * self.target_norm

    @property
    def collinear_reach(self) -> float:
        """How far in z a collinear direction is searched: as far as it takes to fit the target."""
        return self.target_norm / _COLLINEAR_STRETCH if self.collinear.any() else 0.0

    def to_z(self, x: FloatArray) -> FloatArray:
        norms = self.column_norms
        return np.asarray(np.linalg.solve(self.to_x * norms[:, None], (x - self.origin) * norms))


def _with_ridge_rows(problem: HuberProblem) -> tuple[FloatArray, FloatArray]:
    if problem.ridge is None:
        return problem.design, problem.target
    rows = np.diag(np.sqrt(problem.ridge))[problem.ridge > 0]
    design = np.concatenate([problem.design.T, rows.T], axis=1).T
    return design, np.concatenate([problem.target, np.zeros(len(rows))])


def _column_norms(gram: FloatArray, inequalities: FloatArray) -> FloatArray:
    """A column of zeros has no size of its own, so it takes one from the inequalities it is in."""
    norms = np.sqrt(gram.diagonal())
    seen = norms > 0
    for column in np.flatnonzero(~seen):
        others = np.linalg.norm(inequalities[:, seen] / norms[seen], axis=1)
        shared = (others > 0) & (inequalities[:, column] != 0)
        sizes = np.abs(inequalities[shared, column]) / others[shared]
        norms[column] = np.median(sizes) if shared.any() else 1.0
    return np.asarray(norms)


def _singular_directions(
    design: FloatArray, gram: FloatArray, norms: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Singular values and right singular vectors of the design with columns of unit length."""
    squares, directions, failed = lapack.dsyev(gram / norms / norms[:, None])
    if not failed and squares[0] > _GRAM_RESOLVES**2:
        return np.sqrt(squares), directions
    _, singular, transposed = np.linalg.svd(np.linalg.qr(design, mode="r") / norms)
    return np.pad(singular, (0, len(norms) - len(singular))), transposed.T
