"""The Zolotarev coefficients, against mpmath."""

import mpmath
import numpy as np
import pytest

from fastcsd._kernels.core.options import Method
from fastcsd._kernels.zolotarev.zolo_pd import schedule, zolotarev


def exact(low, r):
    low = mpmath.mpf(low)
    m = 1 - low**2
    points = [i * mpmath.ellipk(m) / (2 * r + 1) for i in range(1, 2 * r + 1)]
    c = [(low * mpmath.ellipfun("sc", point, m=m)) ** 2 for point in points]
    poles, zeros = c[::2], c[1::2]
    weights = [
        -mpmath.fprod(pole - zero for zero in zeros)
        / mpmath.fprod(pole - other for other in poles if other is not pole)
        for pole in poles
    ]

    def unscaled(x):
        return x * mpmath.fprod((x**2 + z) / (x**2 + p) for p, z in zip(poles, zeros, strict=True))

    return [*c, *weights, 1 / unscaled(1), unscaled(low) / unscaled(1)]


@pytest.mark.parametrize("degree", range(1, 9))
@pytest.mark.parametrize("low", [0.999, 0.5, 1e-2, 1e-5, 1e-8, 1e-12, 1e-16])
def test_coefficients(low, degree):
    c, weights, scale, image = zolotarev(low, degree)
    with mpmath.workdps(80):
        expected = np.array(exact(low, degree), float)
    np.testing.assert_allclose([*c, *weights, scale, image], expected, rtol=2e-14)


@pytest.mark.parametrize("u", [2.0**-24, 2.0**-53])
def test_the_degree_is_the_least_that_converges(u):
    def plan(least):
        norm, steps = schedule(least, 1, 1, u, Method.ZOLO)
        assert norm == 1
        return len(steps[0].poles), len(steps)

    def error(least, degree, steps):
        low = 0.7 * least  # the schedule's margin
        for _ in range(steps):
            low = exact(low, degree)[-1]
        return 1 - low

    leasts = np.geomspace(0.7, 20 * u, 3000)
    plans = [plan(least) for least in leasts]
    assert plans == sorted(plans), "rounding errors have changed a degree"
    edges = [i for i in range(1, len(plans)) if plans[i] != plans[i - 1]]
    assert len(edges) >= 2
    with mpmath.workdps(80):
        for i in edges:
            assert error(leasts[i - 1], *plans[i - 1]) <= 9 * u < error(leasts[i], *plans[i - 1])
        degree, steps = plan(0.8)
        assert error(0.8, degree, steps) <= 9 * u < error(0.8, degree - 1, steps)


@pytest.mark.parametrize(("low", "degree"), [(0, 1), (1.5, 1), (np.nan, 1), (0.5, 0), (0.5, 9)])
def test_arguments_out_of_range(low, degree):
    with pytest.raises(ValueError, match="must lie in"):
        zolotarev(low, degree)
