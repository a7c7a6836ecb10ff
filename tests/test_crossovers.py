"""Every optional route is optional: without it, the results still meet their bounds."""

import numpy as np
import pytest

import fastcsd
import matrices
import physics
from fastcsd._kernels.core.crossovers import CROSSOVERS
from helpers import ROUTES, assert_csd, assert_eigh, assert_gsvd, assert_polar, without


@pytest.mark.parametrize("route", ROUTES)
def test_without_a_route(rng, route):
    units = np.logspace(0, -20, 70)
    graded = np.cov(rng.standard_normal((70, 200))) * np.outer(units, units)
    ill = matrices.with_singular_values(rng, 150, np.logspace(0, -6, 70), float)
    usual = getattr(CROSSOVERS, route)
    with without(route):
        assert getattr(CROSSOVERS, route) != usual
        for kind in "haar", "permutation", "controlled", "near 0":
            for m, p, q in (4, 2, 2), (90, 45, 45), (90, 10, 40):
                assert_csd(matrices.unitary(rng, kind, m, p, q, complex), p, q)
        assert_csd(physics.mesh(rng, 100, 6), 50, 50)
        assert_eigh(graded)
        assert_eigh(graded, subset_by_index=(0, 2))
        assert_polar(ill)
        values = assert_gsvd(ill[:70], np.diff(np.eye(70), axis=0)).values
        assert np.allclose(fastcsd.gsvd_values(ill[:70], np.diff(np.eye(70), axis=0)), values)
