"""Functions to differentiate, for either library. Each takes its module first."""

import numpy as np

import matrices


def _polar(**options):
    return lambda ours, a: ours.polar(a, **options)


def _angles(ours, a, b):
    return ours.subspace_angles(a, b)


def _squared_distance(ours, a, b):
    return (ours.subspace_angles(a, b) ** 2).sum()


def _correlations(**options):
    return lambda ours, x, y: ours.cca(x, y, **options).correlations


def _values(**options):
    return lambda ours, x, y: ours.cca_values(x, y, **options)


def _total_correlation(ours, x, y):
    return ours.cca(x, y).correlations.sum()


def _random(*shapes):
    return lambda rng, dtype: [matrices.gaussian(rng, shape, dtype) for shape in shapes]


def _real(a):
    return lambda rng, _: [a(rng)]


def _equal_angles(rng, dtype, tangent=0.7):
    """Their columns have mean 0, so that the correlations are equal too."""
    table = matrices.gaussian(rng, (9, 4), dtype)
    basis = np.linalg.qr(table - table.mean(0))[0]
    mixing = matrices.gaussian(rng, (2, 2), dtype)
    return [basis[:, :2], (basis[:, :2] + tangent * basis[:, 2:]) @ mixing]


POLAR = {
    **{
        f"polar of {m} by {n}, {side}": (_polar(side=side), _random((m, n)))
        for m, n in [(3, 3), (4, 2), (2, 4)]
        for side in ("right", "left")
    },
    "the factor of 7 by 2 alone": (_polar(compute_p=False), _random((7, 2))),
    "polar of 5 by 5": (_polar(), _random((5, 5))),
    "polar of an isometry": (_polar(), lambda rng, dtype: [matrices.isometry(rng, 4, 3, dtype)]),
    "rotations of a stack": (_polar(proper=True), _real(lambda rng: rng.normal(size=(4, 3, 3)))),
    "the rotation of a planar set": (_polar(proper=True), _real(lambda _: np.diag([2.0, 2, 0]))),
}
CASES = POLAR | {
    "angles": (_angles, _random((6, 2), (6, 3))),
    "angles of stacks that broadcast": (_angles, _random((2, 5, 2), (5, 1))),
    "angles that must be 0": (_angles, _random((5, 3), (5, 4))),
    "equal angles": (_squared_distance, _equal_angles),
    "no distance": (_squared_distance, lambda rng, dtype: _equal_angles(rng, dtype, 0)),
    "correlations": (_correlations(), _random((9, 3), (9, 2))),
    "the first correlation": (_correlations(components=1), _random((2, 8, 2), (8, 3))),
    "a correlation with a vector": (_correlations(), _random((8, 2), (8,))),
    "equal correlations": (_total_correlation, _equal_angles),
    "values": (_values(), _random((9, 3), (9, 2))),
    "values with a ridge": (_values(ridge=0.2), _random((2, 9, 3), (9, 4))),
    "values of a small batch": (_values(ridge=0.1), _random((4, 6), (4, 5))),
    "partial least squares": (_values(ridge=1, components=2), _random((8, 3), (8, 3))),
}


def _unitary(m, n):
    return lambda rng, dtype: [matrices.isometry(rng, m, n, dtype)]


def _cs(p, q, separate=True, **options):
    return lambda ours, x: ours.csd(x, p, q, separate, **options)[1]


# PyTorch alone has these.
CS_CASES = {
    **{
        f"csd at {p}, {q}": (_cs(p, q), _unitary(6, 6)) for p, q in [(3, 3), (2, 3), (4, 1), (5, 4)]
    },
    "cs with the other sign": (_cs(4, 2, False, swap_sign=True), _unitary(7, 7)),
    "angles without factors": (_cs(2, 2, compute_u=False, compute_vh=False), _unitary(5, 5)),
    **{
        f"csd2by1 at {p}": (lambda ours, a, p=p: ours.csd2by1(a, p).theta, _unitary(7, 3))
        for p in (2, 3, 6)
    },
}
