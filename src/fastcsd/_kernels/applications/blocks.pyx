"""Building blocks for the applications in Python. Each fills arrays that its caller made."""

from libc.math cimport ldexp

from ..bridge.driver cimport Slice, borrow, load, run
from ..core.matrix cimport CONJ, PLAIN, Op, columns, copy, normalize, scale_by_two_to
from ..core.options cimport AUTO
from ..core.team cimport Context
from ..dense.estimates cimport norm_estimate
from ..dense.householder cimport qr, triangle
from ..dense.orthonormal cimport complete_basis
from ..dense.products cimport gemm
from ..dense.rank_revealing_qr cimport reveal_rank
from ..polar.nearest_isometry cimport move_to_isometry

cdef tuple DEFAULT_METHODS = (AUTO, AUTO)

ctypedef struct ProductSettings:
    Op opa
    Op opb


cdef double solve_isometry(Context* cx, Slice s) noexcept nogil:
    q = s.outputs[0]
    copy(borrow(cx, s.inputs[0]), q)
    return move_to_isometry(cx, q, q.cols, True)


def nearest_isometry(a, q, tuple team):
    """q = the nearest matrix with orthonormal columns. Returns the distance."""
    return run(solve_isometry, NULL, (a,), (q,), DEFAULT_METHODS, team)


cdef double solve_qr(Context* cx, Slice s) noexcept nogil:
    return reveal_rank(
        cx, load(cx, PLAIN, s.inputs[0]), (<double*>s.settings)[0], s.outputs[0], s.outputs[1])


def revealing_qr(a, q, r, double tolerance, tuple team):
    """a = q[:, :rank] r[:rank]. Returns the rank."""
    return run(solve_qr, &tolerance, (a,), (q, r), DEFAULT_METHODS, team)


cdef double solve_product(Context* cx, Slice s) noexcept nogil:
    cdef ProductSettings* settings = <ProductSettings*>s.settings
    a, b = borrow(cx, s.inputs[0]), borrow(cx, s.inputs[1])
    gemm(cx, settings.opa, settings.opb, 1, a, b, 0, s.outputs[0])
    return 0


def multiply(a, b, c, bint adjoint_a, bint adjoint_b, tuple team):
    """c = op(a) op(b), with at most one adjoint."""
    settings = ProductSettings(CONJ if adjoint_a else PLAIN, CONJ if adjoint_b else PLAIN)
    return run(solve_product, &settings, (a, b), (c,), DEFAULT_METHODS, team)


cdef double solve_complete(Context* cx, Slice s) noexcept nogil:
    known, q = borrow(cx, s.inputs[0]), s.outputs[0]
    copy(known, columns(q, 0, known.cols))
    if known.cols < q.cols:
        complete_basis(cx, q, 0, known.cols)
    return 0


def complete(known, q, tuple team):
    """q = a unitary matrix that starts with the known columns."""
    return run(solve_complete, NULL, (known,), (q,), DEFAULT_METHODS, team)


cdef double solve_norm(Context* cx, Slice s) noexcept nogil:
    a = load(cx, PLAIN, s.inputs[0])
    exponent = normalize(cx, a)
    return ldexp(norm_estimate(cx, a), exponent)


def norm(a, tuple team):
    """Returns an estimate of the 2-norm."""
    return run(solve_norm, NULL, (a,), (), DEFAULT_METHODS, team)


cdef double solve_triangle(Context* cx, Slice s) noexcept nogil:
    a = load(cx, PLAIN, s.inputs[0])
    exponent = normalize(cx, a)
    copy(triangle(cx, qr(cx, a)), s.outputs[0])
    scale_by_two_to(exponent, s.outputs[0])
    return 0


def triangular_factor(a, r, tuple team):
    """r = the R of a's QR factorisation."""
    return run(solve_triangle, NULL, (a,), (r,), DEFAULT_METHODS, team)
