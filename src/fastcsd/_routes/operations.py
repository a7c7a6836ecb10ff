"""What the routes need of a kind of hardware."""

from typing import Any, Protocol

from .._kernels.core.types import Array

# A matrix of the back end's own type, with a `shape`. A tensor may be a stack of matrices.
Matrix = Any
# A number for each column, in an array of the back end's own.
Row = Any
Range = tuple[int, int] | None  # of rows or of columns; None stands for all


class Operations(Protocol):
    """Each returns its result, and may overwrite the argument that it says it spends.

    That keeps a cluster's memory low. The results on the host are NumPy arrays, with an entry
    for each matrix of a stack.
    """

    def roundoff(self, a: Matrix, /) -> float: ...

    def on_host(self, row: Row, /) -> Array: ...

    def gemm(
        self, a: Matrix, b: Matrix, ops: str = "NN", alpha: float = 1, c: Matrix = None, /
    ) -> Matrix:
        """alpha op(a) op(b), plus c if given, which is spent. "C" in `ops` is for the adjoint."""

    def gram(self, a: Matrix, /) -> Matrix:
        """a^H a"""

    def gram_defect(self, q: Matrix, /) -> Matrix:
        """q^H q - I"""

    def less_upper_half(self, q: Matrix, defect: Matrix, /) -> Matrix:
        """q - q t, for the upper triangle t with t + t^H = defect. Spends both."""

    def less_half(self, q: Matrix, defect: Matrix, /) -> Matrix:
        """q - q defect / 2. Spends q."""

    def add(self, alpha: float, a: Matrix, b: Matrix, /) -> Matrix:
        """alpha a + b. Spends b."""

    def shifted(self, a: Matrix, shift: float, /) -> Matrix:
        """a + shift I. Spends a."""

    def scaled(self, a: Matrix, factors: Any, first: int = 0, /) -> Matrix:
        """a times a number, or its columns from `first` on times a Row or a host's array.

        An array with one entry for each matrix scales all of its columns. Spends a.
        """

    def adjoint(self, a: Matrix, /) -> Matrix: ...

    def part(self, a: Matrix, rows: Range, cols: Range, /) -> Matrix: ...

    def take_columns(self, a: Matrix, order: Array, /) -> Matrix: ...

    def replaced(self, a: Matrix, first: int, columns: Matrix, /) -> Matrix:
        """a with other columns from `first` on. Spends a."""

    def joined(self, left: Matrix, right: Matrix, /) -> Matrix: ...

    def column_sums(self, a: Matrix, b: Matrix, /) -> Row:
        """Re a_j^H b_j"""

    def pivot_phases(self, a: Matrix, /) -> Row:
        """For each column, the factor that makes its pivot positive, as in the normal form."""

    def frobenius(self, a: Matrix, /) -> Any:
        """On the host."""

    def norm_estimate(self, a: Matrix, /) -> Any:
        """A lower bound on the 2-norm, on the host."""

    def normals(self, a: Matrix, lengths: tuple[int, ...], /) -> Matrix:
        """A block-diagonal matrix of random unit vectors, each fixed by its length."""

    def complement(self, q: Matrix, /) -> Matrix:
        """Nearly orthonormal columns that span what q's orthonormal ones do not."""

    def eigh(self, a: Matrix, /) -> tuple[Array, Matrix]:
        """Of one matrix, which is spent: ascending values on the host, and unpolished vectors."""

    def plain_qr(self, a: Matrix, /) -> tuple[Matrix, Array]:
        """Of one tall matrix: Q, and on the host the nonnegative diagonal of R."""
