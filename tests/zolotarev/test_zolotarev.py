"""The Zolotarev coefficients, against mpmath."""

import mpmath
import numpy as np
import pytest

from fastcsd._kernels.zolotarev.zolo_pd import zolotarev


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


@pytest.mark.parametrize(("low", "degree"), [(0, 1), (1.5, 1), (np.nan, 1), (0.5, 0), (0.5, 9)])
def test_arguments_out_of_range(low, degree):
    with pytest.raises(ValueError, match="must lie in"):
        zolotarev(low, degree)
