"""Each derivative, written once with the operators that PyTorch's and JAX's tensors share.

`push_forward` takes the changes of an operation's inputs to those of its outputs. `pull_back` is
its adjoint: it takes a loss's gradients with respect to the outputs to those with respect to the
inputs. A gradient g means that the loss changes by Re <g, da>. None stands for zeros.

No rule divides by a difference of singular values, so repeated ones are harmless.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple, Protocol

from .checks import Tensor
from .options import Options

Tensors = Sequence[Tensor]

# For the operations that differentiate one vector of values: its place, and the count of results.
VALUES = {"angles": (0, 1), "cca": (0, 3), "cca_values": (0, 1), "csd": (2, 5), "csd2by1": (2, 4)}
# The operations that are linear in their last input, each with its adjoint.
ADJOINTS = {
    "polar slope": "polar slope",
    "caution": "forward caution",
    "forward caution": "caution",
    "refusal": "unknown",
    "unknown": "refusal",
    "unknown, without NaN": "refusal",
}


class Library(Protocol):
    """What the rules need of PyTorch or JAX."""

    xp: Any  # its module of array functions

    def run(self, name: str, options: Options, *inputs: Tensor) -> Tensors:
        """One of the operations, with its rules attached."""

    def product(self, a: Tensor, b: Tensor) -> Tensor:
        """a @ b with all its digits, whatever the caller's settings."""


class Call(NamedTuple):
    """An operation that has run."""

    name: str
    options: Options
    inputs: Tensors
    outputs: Tensors


def _adjoint(a: Tensor) -> Tensor:
    return a.mT.conj()


def _hermitian_part(a: Tensor) -> Tensor:
    return (a + _adjoint(a)) / 2


def _sum(*terms: Tensor) -> Tensor:
    given = [term for term in terms if term is not None]
    return reduce(add, given) if given else None


def refuse_second_derivatives() -> None:
    raise ValueError("angles and correlations offer no second derivatives")


# The polar decomposition. Its factor u changes by the operation "polar slope".


def _slope(lib: Library, call: Call, u: Tensor, change: Tensor) -> Tensor:
    return lib.run("polar slope", call.options, call.inputs[0], u, change)[0]


def _change_of_p(lib: Library, a: Tensor, u: Tensor, da: Tensor, du: Tensor) -> Tensor:
    """Of p = u^H a"""
    return _hermitian_part(lib.product(_adjoint(du), a) + lib.product(_adjoint(u), da))


def _push_polar(lib: Library, call: Call, da: Tensor) -> Tensors:
    """p is u^H a, or on the left a u^H."""
    (a,), (u, p) = call.inputs, call.outputs
    du = _slope(lib, call, u, da)
    if not call.options.compute_p:
        return du, lib.xp.zeros_like(p)
    if call.options.side == "left":
        return du, _hermitian_part(lib.product(a, _adjoint(du)) + lib.product(da, _adjoint(u)))
    return du, _change_of_p(lib, a, u, da, du)


def _pull_polar(lib: Library, call: Call, gu: Tensor, gp: Tensor) -> Tensor:
    (a,), (u, _) = call.inputs, call.outputs
    if gp is None or not call.options.compute_p:
        return None if gu is None else _slope(lib, call, u, gu)
    gp, step = _hermitian_part(gp), -1 if call.options.side == "left" else 1
    through_u, direct = (lib.product(*(x, gp)[::step]) for x in (a, u))
    return _slope(lib, call, u, _sum(gu, through_u)) + direct


def _curvature(lib: Library, call: Call, h: Tensor, y: Tensor) -> Tensor:
    """How the slope x of u along g changes as a moves along h, whose own slope is y.

    u is the gradient of the sum of a's singular values. So this is a third derivative, which is
    symmetric in its three directions: it also gives the gradient of Re <h, x> with respect to a.
    """
    is_wide = h.shape[-2] < h.shape[-1]
    a, u, g, x, h, y = (t.mT if is_wide else t for t in (*call.inputs, *call.outputs, h, y))
    dp_g, dp_h = _change_of_p(lib, a, u, g, x), _change_of_p(lib, a, u, h, y)
    s = _hermitian_part(lib.product(_adjoint(x), y))
    inner = lib.product(y, dp_g) + lib.product(x, dp_h) + lib.product(a, s)
    change = -(lib.run("polar slope", call.options, a, u, inner)[0] + lib.product(u, s))
    return change.mT if is_wide else change


# Values: angles and correlations. At repeated ones the vectors are arbitrary, but for a loss that
# treats them alike the sum of their terms is not.


class Term(NamedTuple):
    """Value k changes by Re(n_k^H da w_k), for a change da of one input.

    With a ridge it also changes by Re(x_j^H da_j) s_j e_jk for each column j, as that one's length
    does. `lengths` holds x, s and e.
    """

    n: Tensor
    w: Tensor
    lengths: tuple[Tensor, Tensor, Tensor] | None = None


def _centred(table: Tensor) -> Tensor:
    moved = table - table[..., :1, :]  # a mean is only as accurate as its column is large
    return moved - moved.mean(-2)[..., None, :]


def _correlation_terms(lib: Library, call: Call, index: int, shared: dict[str, Any]) -> list[Term]:
    """A correlation grows as each variate moves toward the part of the other that it misses."""
    ridge, rows = call.options.ridge, call.inputs[0].shape[-2]
    if ridge and call.name == "cca":
        raise ValueError("cca offers no gradient with a ridge. Use cca_values, or detach x and y")
    if not shared:
        shared["tables"] = [_centred(table) for table in call.inputs]
        shared["variates"] = list(map(lib.product, shared["tables"], call.outputs[1:3]))
    own, other = shared["variates"][:: -1 if index else 1]
    sigma, w = call.outputs[0][..., None, :], call.outputs[1 + index]
    term = Term(other - ((1 - ridge) * sigma) * own, w / (rows - 1))
    if not ridge:
        return [term]
    s = abs(w).sum(-1)[..., None]  # dividing by it keeps the squares in range
    e = abs(w / (s + (s == 0))) ** 2 * sigma * (-ridge / (rows - 1))
    return [term._replace(lengths=(shared["tables"][index] * s.mT, s.mT, e))]


def _angle_terms(lib: Library, call: Call, index: int, shared: dict[str, Any]) -> list[Term]:
    """An angle opens as each of its vectors moves away from the other. One of 0 adds nothing."""
    if not shared:
        theta = call.outputs[0][..., None, :]
        shared["vectors"] = list(map(lib.product, call.inputs, call.outputs[1:3]))
        shared["factors"] = lib.xp.cos(theta), (theta > 0) / (lib.xp.sin(theta) + (theta == 0))
    (own, other), (cosines, cosecants) = shared["vectors"][:: -1 if index else 1], shared["factors"]
    return [Term(cosines * own - other, call.outputs[1 + index] * cosecants)]


def _cs_terms(lib: Library, call: Call, _: int, __: dict[str, Any]) -> list[Term]:
    """A block column's angle changes by cos(theta) u2^H da2 v - sin(theta) u1^H da1 v.

    A whole matrix takes the mean over its two block columns, so that a change which leaves the
    unitary matrices counts as it does for the nearest one. An angle of 0 adds nothing.
    """
    xp, (u1, u2, theta, v1h) = lib.xp, call.outputs[:4]
    count, theta = theta.shape[-1], theta[..., None, :]
    cosines, sines = xp.cos(theta) * (theta != 0), xp.sin(theta)

    def zeros_beside(u: Tensor, axis: int, more: int, step: int) -> Tensor:
        shape = list(u.shape)
        shape[axis] = more
        return xp.concatenate([u, u.new_zeros(shape)][::step], axis)

    if call.name == "csd2by1":  # the forced angles lack a vector
        u1, u2 = (zeros_beside(u, -1, count - u.shape[-1], i) for u, i in ((u1, 1), (u2, -1)))
        return [Term(xp.concatenate([-sines * u1, cosines * u2], -2), _adjoint(v1h))]
    v2h, sign = call.outputs[4], -1 if call.options.swap_sign else 1
    first, second = (min(u.shape[-1], v.shape[-1]) - count for u, v in ((u1, v1h), (u2, v2h)))
    u1, v1 = (a[..., first : first + count] for a in (u1, _adjoint(v1h)))
    u2, v2 = (sign * a[..., second : second + count] for a in (u2, _adjoint(v2h)))
    left, right = (
        xp.concatenate([-a * u1, b * u2], -2) / 2 for a, b in ((sines, cosines), (cosines, -sines))
    )
    return [
        Term(left, zeros_beside(v1, -2, v2.shape[-2], 1)),
        Term(right, zeros_beside(v2, -2, v1.shape[-2], -1)),
    ]


_TERMS = {
    "angles": _angle_terms,
    "cca": _correlation_terms,
    "cca_values": _correlation_terms,
    "csd": _cs_terms,
    "csd2by1": _cs_terms,
}


def with_kept(lib: Library, name: str, options: Options, inputs: Tensors) -> Call:
    """Run an operation so that it keeps what its rules need."""
    options = options._replace(keeps=True) if name in VALUES else options
    return Call(name, options, inputs, lib.run(name, options, *inputs))


def _push_values(lib: Library, call: Call, changes: Tensors) -> Tensors:
    place, count = VALUES[call.name]
    kept = call if call.options.keeps else with_kept(lib, *call[:3])
    shared: dict[str, Any] = {}
    row = None
    for index, da in enumerate(changes):
        for n, w, lengths in () if da is None else _TERMS[call.name](lib, kept, index, shared):
            row = _sum(row, (n.conj() * lib.product(da, w)).real.sum(-2)[..., None, :])
            if lengths is not None:
                x, s, e = lengths
                row = row + lib.product((x.conj() * da).real.sum(-2)[..., None, :] * s, e)
    (row,) = lib.run("forward caution", call.options, kept.outputs[-1], row)
    results = [lib.xp.zeros_like(a) for a in call.outputs]
    unknown = "unknown, without NaN" if call.options.avoids_nan else "unknown"
    for i, zeros in enumerate(results[:count]):
        if i != place:  # JAX must see that this is linear in the changes
            (results[i],) = lib.run(unknown, call.options, row[..., :1].sum(-1)[..., None] * zeros)
    results[place] = row[..., 0, :]
    return results


def _pull_values(lib: Library, call: Call, gradients: Tensors, needs: Sequence[bool]) -> Tensors:
    place, count = VALUES[call.name]
    nothing = None  # these zeros are added, so that no compiler drops the check that makes them
    for i, g in enumerate(gradients[:count]):
        if i != place and g is not None:
            zeros = lib.run("refusal", call.options, g)[0]
            nothing = _sum(nothing, zeros.real.sum(-1).sum(-1)[..., None, None])
    if gradients[place] is None:
        return [
            a * nothing if need and nothing is not None else None
            for a, need in zip(call.inputs, needs, strict=True)
        ]
    kept = call if call.options.keeps else with_kept(lib, *call[:3])
    (g,) = lib.run("caution", call.options, kept.outputs[-1], gradients[place][..., None, :])
    shared: dict[str, Any] = {}
    results = []
    for index, need in enumerate(needs):
        total = None
        for n, w, lengths in _TERMS[call.name](lib, kept, index, shared) if need else ():
            total = _sum(total, lib.product(n, _adjoint(w * g)), nothing)
            if lengths is not None:
                x, s, e = lengths
                total = total + x * (s * lib.product(g, e.mT))
        results.append(total)
    return results


def push_forward(lib: Library, call: Call, changes: Tensors) -> Tensors:
    """The changes of the outputs."""
    if call.name == "polar":
        return _push_polar(lib, call, changes[0])
    if call.name in VALUES:
        return _push_values(lib, call, changes)
    *fixed, _ = call.inputs
    linear = (
        None if changes[-1] is None else lib.run(call.name, call.options, *fixed, changes[-1])[0]
    )
    if not fixed or changes[0] is None:
        return (lib.xp.zeros_like(call.outputs[0]) if linear is None else linear,)
    if call.name != "polar slope":
        refuse_second_derivatives()
    return (
        _sum(linear, _curvature(lib, call, changes[0], _slope(lib, call, fixed[1], changes[0]))),
    )


def pull_back(lib: Library, call: Call, gradients: Tensors, needs: Sequence[bool]) -> Tensors:
    """The gradients with respect to the inputs that need them."""
    if call.name == "polar":
        return (_pull_polar(lib, call, *gradients),)
    if call.name in VALUES:
        return _pull_values(lib, call, gradients, needs)
    (*fixed, _), (h,) = call.inputs, gradients
    nothing = [None] * len(fixed)
    if h is None:
        return *nothing, None
    if fixed and needs[0] and call.name != "polar slope":
        refuse_second_derivatives()
    (y,) = lib.run(ADJOINTS[call.name], call.options, *fixed, h)
    if fixed and needs[0]:  # u follows a, so all of the change is put down to a
        return _curvature(lib, call, h, y), None, y
    return *nothing, y
