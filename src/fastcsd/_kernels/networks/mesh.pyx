"""A unitary matrix or an isometry as rotations of neighbouring coordinates.

Each sweep of rotations zeroes one diagonal of the lower triangle, starting in the corner, and a
diagonal matrix is left. If all sweeps act on rows, the mesh is the triangle of Reck and others,
"Experimental realization of any discrete unitary operator". If they act on columns and on rows in
turn, it is the rectangle of Clements and others, "Optimal design for universal multiport
interferometers".

The kernels of csrc/typed/mesh.h rotate only columns. Rows are rotated as the columns of the
matrix's mirror image in its antidiagonal, which has the same lower triangle.
"""

from libc.math cimport atan2, sqrt

from ..core.matrix cimport (
    BYTE_FLOPS, MESH_VECTORS, PLAIN, Mat, Mesh, block, column, columns, flops, new, real_at,
    rotations_before, set_zero, squared_at)
from ..core.team cimport Context, checkpoint, indices, mark, parts, release, run_parts, take
from .network cimport Network, Omitted, entry, length, phase_of, record

cdef enum:
    # One thread finds so many rotations of a sweep, and then the team applies them to the rest.
    PANEL = 128
    # Rotating two entries takes as long as a product of this depth takes for one.
    ROTATION_DEPTH = 4

# The sweeps from `first` up to `stop`, and of each the rotations from `low` up to `high`.
ctypedef struct Batch:
    Mesh* mesh
    Py_ssize_t first
    Py_ssize_t stop
    Py_ssize_t low
    Py_ssize_t high
    Py_ssize_t parts

ctypedef struct Mirroring:
    Mesh* mesh
    Mesh* image
    Py_ssize_t rows
    Py_ssize_t cols
    Py_ssize_t parts


cdef inline Py_ssize_t strip_count(Mesh* mesh, Py_ssize_t rows) noexcept nogil:
    return (rows + mesh.strips.rows - 1) // mesh.strips.rows


cdef inline Py_ssize_t sweep_length(Py_ssize_t k, Py_ssize_t sweep) noexcept nogil:
    return min(sweep + 1, k)


cdef Mesh new_mesh(Context* cx, Mat x, bint is_image, void* turns, double threshold) noexcept nogil:
    """The strips of x or of its mirror image, whose rows are numbered from the bottom."""
    cdef Py_ssize_t height = MESH_VECTORS * x.type.width, down = -x.type.size
    cdef Py_ssize_t across = x.ld * x.type.size, rows = x.rows, cols = x.cols
    if is_image:
        down, across, rows, cols = across, down, cols, rows
    count = (rows + height - 1) // height
    strips = Mat(<char*>take(cx, height * cols * count, x.type.size), height, cols * count, height,
                 x.type)
    if rows % height:
        set_zero(columns(strips, (count - 1) * cols, count * cols))
    corner = block(x, x.rows - 1, 0, 1, 1).data
    for i in range(count):
        strip = block(strips, 0, i * cols, min(height, rows - i * height), cols)
        x.type.gather(corner + i * height * down, down, across, PLAIN, strip)
    return Mesh(strips=strips, rows=rows, cols=cols, turns=turns, threshold=threshold,
                left_squares=0, largest_square=0)


cdef Py_ssize_t skip_corner(Mat x, Mesh* mesh) noexcept nogil:
    """Count the first sweeps, which would find nothing above the threshold in a banded matrix."""
    cdef double squares, largest
    for sweep in range(x.rows - 1):
        squares = largest = 0
        for j in range(sweep_length(x.cols, sweep)):
            square = squared_at(x, x.rows - 1 - sweep + j, j)
            squares, largest = squares + square, max(largest, square)
        if largest > mesh.threshold ** 2:
            return sweep
        mesh.left_squares += squares
        mesh.largest_square = max(mesh.largest_square, largest)
    return x.rows - 1


cdef void apply_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    """To some of the strips above the batch's own. Each stays in the cache for all the sweeps."""
    cdef Batch* b = <Batch*>data
    mesh = b.mesh
    first = strip_count(mesh, b.high)
    count = strip_count(mesh, mesh.rows) - first
    for i in range(first + count * part // b.parts, first + count * (part + 1) // b.parts):
        for sweep in range(b.first, b.stop):
            mesh.strips.type.apply_sweep(
                mesh, sweep, b.low, min(b.high, sweep + 1), i * mesh.strips.rows)


cdef void run_sweeps(
    Context* cx, Mesh* mesh, Py_ssize_t first, Py_ssize_t stop, Py_ssize_t panel
) noexcept nogil:
    """A panel of rows at a time. Later rotations of a sweep commute with earlier ones of the next."""
    cdef Py_ssize_t longest = sweep_length(mesh.rows, stop - 1)
    kind, b = mesh.strips.type, Batch(mesh, first, stop, 0, 0, 1)
    while b.high < longest:
        b.low, b.high = b.high, min(b.high + panel, longest)
        b.first = max(first, b.low)
        for sweep in range(b.first, stop):
            kind.find_sweep(mesh, sweep, b.low, min(b.high, sweep + 1))
            for i in range(strip_count(mesh, sweep + 1), strip_count(mesh, b.high)):
                kind.apply_sweep(mesh, sweep, b.low, sweep + 1, i * mesh.strips.rows)
        above = strip_count(mesh, mesh.rows) - strip_count(mesh, b.high)
        if above > 0:
            work = flops(column(mesh.strips, 0), ROTATION_DEPTH * above) * (b.high - b.low)
            b.parts = parts(cx, work * (stop - b.first), above)
            run_parts(cx, b.parts, apply_part, &b)
            checkpoint(cx)


cdef void mirror_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Mirroring* job = <Mirroring*>data
    strips, count = job.mesh.strips, strip_count(job.mesh, job.rows)
    for i in range(count * part // job.parts, count * (part + 1) // job.parts):
        strips.type.copy_to_image(job.mesh, i * strips.rows, job.cols, job.image)


cdef void alternate(Context* cx, Mesh* sides, Py_ssize_t first) noexcept nogil:
    """Even sweeps act on columns, and odd ones on rows.

    Only the corner that both kinds reach is copied from one side to the other. Each other entry is
    up to date on the side whose sweeps reach it.
    """
    cdef Py_ssize_t m = sides[0].rows
    for sweep in range(first, m - 1):
        mesh = sides + sweep % 2
        run_sweeps(cx, mesh, sweep, sweep + 1, PANEL)
        job = Mirroring(mesh, sides + 1 - sweep % 2, min(sweep + 3, m), sweep + 2, 1)
        size = <double>job.rows * job.cols * mesh.strips.type.size
        job.parts = parts(cx, BYTE_FLOPS * size, strip_count(mesh, job.rows))
        run_parts(cx, job.parts, mirror_part, &job)


cdef inline Py_ssize_t layer_count(Places places) noexcept nogil:
    return places.m if places.is_rectangular else places.m - 2 + min(places.k, places.m - 1)


cdef inline Py_ssize_t first_pair(Places places, Py_ssize_t layer) noexcept nogil:
    """The upper mode of a layer's first rotation. The others follow two modes apart."""
    apex = min(places.k, places.m - 1) - 1  # the layer in which a triangle reaches mode 0
    return layer % 2 if places.is_rectangular else max(apex - layer, layer - apex)


cdef inline Py_ssize_t layer_size(Places places, Py_ssize_t layer) noexcept nogil:
    last = places.m - 2
    if not places.is_rectangular:
        last = min(last, min(places.k, places.m - 1) - 1 + layer)
    return (last - first_pair(places, layer) + 2) // 2


cdef void list_pairs(Places places, Py_ssize_t* pairs) noexcept nogil:
    for layer in range(layer_count(places) if places.k > 0 else 0):
        for i in range(layer_size(places, layer)):
            pairs[0] = first_pair(places, layer) + 2 * i
            pairs[1] = pairs[0] + 1
            pairs += 2


cdef void write_rotation(
    Network* network, Py_ssize_t place, double cosine, double complex sine
) noexcept nogil:
    """The rotation [c, -conj(s); s, c], which comes after the diagonal. It passes that on.

    With s = |s| z, the product with diag(d1, d2) is diag(d2 / z, d2) G, where G has the phase
    z d1 / d2.
    """
    if sine == 0:
        return
    d, size = network.diagonal + network.pairs[2 * place], length(sine)
    z = sine * (1 / size)
    record(network, place, atan2(size, cosine), z * d[0] * d[1].conjugate())
    if network.is_complex:
        d[0] = d[1] * z.conjugate()


cdef void write_mesh(
    Context* cx, Places places, Mat turns, Py_ssize_t first, Mesh* last, bint is_image,
    Network* network
) noexcept nogil:
    """In order of time: the sweeps on columns, the diagonal that was left, and those on rows."""
    cdef Py_ssize_t m = places.m, k = places.k, layers = layer_count(places), total = 0, i
    starts = indices(cx, max(layers, 0))  # where each layer would have its pairs 0 and 1
    for layer in range(layers):
        starts[layer] = total - first_pair(places, layer) // 2
        total += layer_size(places, layer)
    for i in range(m):
        network.diagonal[i] = 1
    for sweep in range(first, m - 1):
        if places.is_rectangular and sweep % 2 == 0:
            for j in range(sweep + 1):
                i = rotations_before(k, sweep) + j
                write_rotation(network, starts[j] + (sweep - j) // 2, real_at(turns, 0, i),
                               entry(turns, 1, i))
    for i in range(k):
        row, j = (i, m - 1 - i) if is_image else (m - 1 - i, i)
        height = last.strips.rows
        network.diagonal[i] *= phase_of(entry(last.strips, row % height, row // height * m + j))
    for sweep in range(m - 2, first - 1, -1):
        if not places.is_rectangular or sweep % 2 == 1:
            for j in range(sweep_length(k, sweep) - 1, -1, -1):
                i = rotations_before(k, sweep) + j
                layer = layers - 1 - j - (0 if places.is_rectangular else sweep)
                write_rotation(network, starts[layer] + (m - 2 - sweep + j) // 2,
                               real_at(turns, 0, i), entry(turns, 1, i))


cdef Omitted mesh_network(
    Context* cx, Mat x, bint is_rectangular, double threshold, Network* network
) noexcept nogil:
    """Fill the network, whose pairs are those of `list_pairs`."""
    cdef Mesh[2] sides
    cdef Py_ssize_t m = x.rows
    start, turns = mark(cx), new(cx, x.type, 2, network.theta.rows)
    sides[1] = new_mesh(cx, x, True, turns.data, threshold)
    first = skip_corner(x, sides + 1)
    cdef bint ends_on_image = not is_rectangular or m % 2 == 1
    if is_rectangular:
        sides[0] = new_mesh(cx, x, False, turns.data, threshold)
        alternate(cx, sides, first)
        sides[1].left_squares += sides[0].left_squares
        sides[1].largest_square = max(sides[1].largest_square, sides[0].largest_square)
    elif first < m - 1:
        run_sweeps(cx, sides + 1, first, m - 1, sides[1].strips.rows)
    write_mesh(cx, Places(is_rectangular, m, x.cols), turns, first, sides + ends_on_image,
               ends_on_image, network)
    release(cx, start)
    # What is left below the diagonal is matched above it, which makes sqrt(2) to first order.
    return Omitted(1.5 * sqrt(sides[1].left_squares), sqrt(sides[1].largest_square))
