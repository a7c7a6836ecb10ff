# How the tridiagonal and bidiagonal reductions share their sweeps among the team's lanes.
# A sweep costs as much as a product of the given `depth`.

from ..core.matrix cimport Mat, flops, trailing
from ..core.team cimport Context, checkpoint, parts


cdef inline Py_ssize_t padded_rows(Mat a) noexcept nogil:
    """The rows of a, rounded up to whole vectors."""
    cdef Py_ssize_t width = a.type.width
    return (a.rows + width - 1) // width * width


cdef inline Py_ssize_t first_lanes(Context* cx, Mat a, double depth) noexcept nogil:
    # A sweep lasts microseconds: too short to hand to members that are busy with tasks.
    return parts(cx, flops(a, depth), min(cx.share, a.cols // 16))


cdef inline Py_ssize_t next_lanes(
    Context* cx, Mat a, double depth, Py_ssize_t step, Py_ssize_t lanes
) noexcept nogil:
    """How many of the lanes still pay at this step. A lone one passes a checkpoint at times."""
    if lanes > 1:
        return parts(cx, flops(trailing(a, step, step), depth), lanes)
    if step % 64 == 63:
        checkpoint(cx)
    return lanes
