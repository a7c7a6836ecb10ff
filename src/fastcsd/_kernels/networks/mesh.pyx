"""A unitary matrix or an isometry as rotations of neighbouring coordinates.

Each sweep of rotations zeroes one diagonal of the lower triangle, starting in the corner, and a
diagonal matrix is left. If all sweeps act on rows, the mesh is the triangle of Reck and others,
"Experimental realization of any discrete unitary operator". If they act on columns and on rows in
turn, it is the rectangle of Clements and others, "Optimal design for universal multiport
interferometers".

The kernels of csrc/typed/mesh.h rotate only columns. Rows are rotated as the columns of the
matrix's mirror image in its antidiagonal, which has the same lower triangle.
"""

from libc.math cimport atan, sqrt

from ..core.matrix cimport (
    MESH_VECTORS, PLAIN, Mat, Mesh, block, column, columns, flops, new, real_at, rotations_before,
    set_zero, squared_at)
from ..core.team cimport (
    Context, checkpoint, indices, mark, parts, release, run_parts, run_tasks, take)
from .network cimport Network, Omitted, entry, length, phase_of, record

cdef enum:
    # A strip that the corner has not reached takes so many sweeps at once, while in the cache.
    BATCH = 32
    # Rotating two entries takes as long as a product of this depth takes for one.
    ROTATION_DEPTH = 4

ctypedef struct Range:
    Py_ssize_t first
    Py_ssize_t stop

# These rotations of these sweeps are due on these strips.
ctypedef struct Batch:
    Mesh* sides  # sweep d acts on side d % side_count
    Py_ssize_t side_count
    Range rotations
    Range sweeps
    Range strips
    Py_ssize_t parts

# A stage of the rectangle: the sweeps that are found next, and the strips that they reach.
ctypedef struct Stage:
    Range sweeps
    Py_ssize_t reached
    Batch waking  # the last stage's sweeps, for the strips that this one is the first to reach
    Batch others  # and for those beyond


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
                left_squares=0, largest_square=0, signs=0)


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
    cdef Batch* b = <Batch*>data
    cdef Py_ssize_t count = b.strips.stop - b.strips.first, height = b.sides.strips.rows
    for i in range(count * part // b.parts, count * (part + 1) // b.parts):
        for sweep in range(b.sweeps.first, b.sweeps.stop):
            b.sides.strips.type.apply_sweep(
                b.sides + sweep % b.side_count, sweep, b.rotations.first,
                min(b.rotations.stop, sweep + 1), (b.strips.first + i) * height)


cdef double batch_flops(Batch* b) noexcept nogil:
    count = (b.sweeps.stop - b.sweeps.first) * <double>(b.rotations.stop - b.rotations.first)
    count *= b.strips.stop - b.strips.first
    return count * flops(column(b.sides.strips, 0), ROTATION_DEPTH)


cdef void apply_batch(Context* cx, Batch* b) noexcept nogil:
    b.parts = parts(cx, batch_flops(b), b.strips.stop - b.strips.first)
    run_parts(cx, b.parts, apply_part, b)


cdef void sweep_triangle(Context* cx, Mesh* mesh, Py_ssize_t first) noexcept nogil:
    """Each strip in turn finds its rotations of all sweeps, and the team gives them to the rest.

    That order is allowed, since a sweep's later rotations commute with the next one's earlier ones.
    """
    cdef Py_ssize_t height = mesh.strips.rows, count = strip_count(mesh, mesh.rows)
    for i in range(count):
        own = Range(i * height, min((i + 1) * height, mesh.rows))
        b = Batch(sides=mesh, side_count=1, rotations=own, strips=Range(i + 1, count),
                  sweeps=Range(max(first, own.first), mesh.cols - 1), parts=1)
        for sweep in range(b.sweeps.first, b.sweeps.stop):
            mesh.strips.type.find_sweep(mesh, sweep, own.first, min(own.stop, sweep + 1))
        apply_batch(cx, &b)
        checkpoint(cx)


cdef void run_stage(Context* cx, void* data, ptrdiff_t is_others) noexcept nogil:
    cdef Stage* stage = <Stage*>data
    cdef Py_ssize_t row
    if is_others:
        apply_batch(cx, &stage.others)
        return
    apply_part(cx, &stage.waking, 0)
    sides, strips = stage.others.sides, stage.others.sides.strips
    for sweep in range(stage.sweeps.first, stage.sweeps.stop):
        mesh = sides + sweep % 2
        for i in range(stage.reached):
            row = i * strips.rows
            strips.type.apply_sweep(mesh, sweep, 0, min(row, sweep + 1), row)
            strips.type.find_sweep(mesh, sweep, row, sweep + 1)
            if row <= sweep + 2:
                strips.type.copy_to_image(mesh, sweep, row, sides + 1 - sweep % 2)
        checkpoint(cx)


cdef void sweep_rectangle(Context* cx, Mesh* sides, Py_ssize_t first) noexcept nogil:
    """Even sweeps act on columns, and odd ones on rows.

    Only the corner that both kinds reach is copied from one side to the other. Each of its sweeps
    needs all of the one before, so one thread does the corner. The others follow a stage behind
    with the remaining strips, each of which is up to date only on its own side.
    """
    cdef Py_ssize_t m = sides.rows, count = strip_count(sides, m)
    cdef Stage stage
    stage.sweeps, stage.reached = Range(first, first), 0
    while stage.sweeps.stop < m - 1:
        last = Batch(sides=sides, side_count=2, rotations=Range(0, stage.sweeps.stop),
                     sweeps=stage.sweeps, strips=Range(stage.reached, count), parts=1)
        stage.sweeps = Range(last.sweeps.stop, min(last.sweeps.stop + BATCH, m - 1))
        stage.reached = min(strip_count(sides, stage.sweeps.stop + 2), count)
        stage.waking = stage.others = last
        stage.waking.strips.stop = stage.others.strips.first = stage.reached
        run_tasks(cx, 2, run_stage, &stage, batch_flops(&stage.others))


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
    record(network, place, atan(size / cosine), z * d[0] * d[1].conjugate())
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
        sweep_rectangle(cx, sides, first)
        sides[1].left_squares += sides[0].left_squares
        sides[1].largest_square = max(sides[1].largest_square, sides[0].largest_square)
    else:
        sweep_triangle(cx, sides + 1, first)
    write_mesh(cx, Places(is_rectangular, m, x.cols), turns, first, sides + ends_on_image,
               ends_on_image, network)
    release(cx, start)
    # What is left below the diagonal is matched above it, which makes sqrt(2) to first order.
    return Omitted(1.5 * sqrt(sides[1].left_squares), sqrt(sides[1].largest_square))
