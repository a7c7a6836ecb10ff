"""What happens when LAPACK or one of our iterations does not converge, even in silence."""

import textwrap

import numpy as np
import pytest
import scipy.linalg

import matrices
from fastcsd._kernels.core.crossovers import PATIENCE
from fastcsd._kernels.wrappers.lapack import coarse_drivers
from helpers import assert_csd, assert_eigh, assert_polar, changed, norm, run_python, unit


def uses(driver):
    return pytest.mark.skipif(driver in coarse_drivers(), reason=f"{driver} is passed over here")


def test_fourier_block_on_which_gesdd_has_failed():
    assert_polar(scipy.linalg.dft(960, "sqrtn")[:480, :480], "svd")


def with_failing(routines, code, info=7):
    """Run code after replacing routines, given with their argument counts, by idle ones."""
    setup = f"""
        import ctypes, logging, sys
        import numpy as np
        from scipy.linalg import cython_lapack

        api, pointer, keep = ctypes.pythonapi, ctypes.POINTER(ctypes.c_int), []
        for name, count in {routines!r}.items():
            signature = ctypes.CFUNCTYPE(None, *[pointer] * count)
            fail = signature(lambda *a: a[-1].__setitem__(0, {info}))
            keep.append(fail)
            api.PyCapsule_SetPointer(ctypes.py_object(cython_lapack.__pyx_capi__[name]), fail)

        import fastcsd, helpers, matrices
        logging.basicConfig(level=logging.DEBUG, stream=sys.stdout)
        rng = np.random.default_rng(0)
    """
    return run_python(textwrap.dedent(setup) + textwrap.dedent(code))


@uses("gesdd")
@pytest.mark.parametrize("info", [7, 0])
def test_gesvd_stands_behind_gesdd(info):
    output = with_failing(
        {"dgesdd": 14, "zgesdd": 15},
        """
        for dtype in float, complex:
            helpers.assert_csd(matrices.isometry(rng, 90, dtype=dtype), 45, 45, "svd")
        """,
        info,
    )
    assert output.count("fallback: gesdd did not converge") == 4


@pytest.mark.parametrize(
    ("routines", "step"), [({"dstein": 13}, "inverse iteration"), ({"dstebz": 18}, "bisection")]
)
def test_divide_and_conquer_stands_behind_a_few_eigenpairs(routines, step):
    output = with_failing(
        routines,
        """
        a = matrices.with_eigenvalues(rng, np.arange(100.0), float)
        print(helpers.assert_eigh(a, subset_by_value=(-1, 1.5))[0].round(6) + 0)
        """,
    )
    assert output.splitlines()[-1] == "[0. 1.]"
    assert f"fallback: {step} failed" in output


def test_the_cs_decomposition_stands_behind_the_singular_values():
    code = """
        values = np.geomspace(1, 1e-6, 80)
        a = matrices.with_singular_values(rng, 80, values, float)
        found = fastcsd.gsvd_values(a, matrices.isometry(rng, 80, dtype=float))
        assert abs(found - values[::-1]).max() < 1e-14
    """
    assert "fallback: lasq1 did not converge" in with_failing({"dlasq1": 5}, code)


def test_the_general_route_stands_behind_the_small_kernel(rng, logged, dtype):
    with changed(PATIENCE, ql_sweeps=0):
        assert_csd(matrices.isometry(rng, 24, dtype=dtype), 12, 12)
    assert logged("fallback: the small kernel did not converge")


@pytest.mark.parametrize("method", ["zolo", "qdwh"])
def test_heevd_stands_behind_the_shifts(rng, logged, method):
    with changed(PATIENCE, shifts=0):
        assert_eigh(matrices.with_eigenvalues(rng, rng.standard_normal(90), complex), method)
    assert logged("fallback: no shift split")


def test_the_svd_stands_behind_the_bidiagonal_form(logged):
    with changed(PATIENCE, bidiagonal_sweeps=0):
        assert_polar(np.eye(150) + 2 * np.eye(150, k=1))
    assert logged("fallback: the bidiagonal form hides")


EVERYTHING = """
        for dtype in float, complex:
            x = matrices.unitary(rng, "clustered", 150, 75, 75, dtype)
            a = matrices.with_singular_values(rng, 90, 0.6 ** np.arange(80), dtype)
            for method in helpers.METHODS:
                helpers.assert_csd(x, 75, 75, method)
                helpers.assert_polar(a, method)
                h = x + x.conj().T
                w = helpers.assert_eigh(h, method.replace("svd", "lapack"))[0]
                alone = fastcsd.eigh(h, eigvals_only=True, method=method.replace("svd", "lapack"))
                assert abs(alone - w).max() < 1e-13
            helpers.assert_gsvd(a[:40], a[40:])
            helpers.assert_demultiplex(x, x.T)
            assert fastcsd.subspace_angles(a, 2 * a, rcond=1e-3).max() < 1e-11
"""
DIVIDING = {"dsyevd": 11, "zheevd": 13}


@pytest.mark.parametrize(
    ("routines", "info", "message"),
    [
        pytest.param(DIVIDING, 1, "heevd did not converge", marks=uses("heevd")),
        (DIVIDING | {"dsyev": 9, "zheev": 10}, 1, "using our own reduction"),
        ({"dgesdd": 14, "zgesdd": 15, "dgesvd": 14, "zgesvd": 15}, 1, "gesvd did not converge"),
        ({"dpotrf": 5, "zpotrf": 5}, 1, "Cholesky"),
    ],
)
def test_something_independent_stands_behind_each_routine(routines, info, message):
    assert message in with_failing(routines, EVERYTHING, info)


def test_divide_and_conquer_stands_behind_the_ql_iteration():
    code = """
        from fastcsd._kernels.core.crossovers import PATIENCE
        PATIENCE.ql_sweeps = 0
    """
    assert "the QL iteration did not converge" in with_failing({}, code + EVERYTHING)


def test_error_when_nothing_is_left():
    output = with_failing(
        {"dgeqp3": 9},
        """
        try:
            fastcsd.polar(rng.random((3, 50, 50)) * 0.5 ** np.arange(50), method="zolo")
        except np.linalg.LinAlgError as error:
            print(error)
        """,
    )
    assert output.endswith("geqp3 did not converge on slice a[0] (info = 7)")


def test_the_probes_agree_with_what_the_drivers_do():
    """On a graded spectrum, what deflation drops is most of the residual."""
    graded = np.logspace(0, -20, 200)
    a = matrices.with_singular_values(np.random.default_rng(0), 200, graded, float)
    u, s, vh = scipy.linalg.svd(a)
    assert (norm(a @ vh.T - u * s) > 130 * unit(float)) == ("gesdd" in coarse_drivers())
    h = matrices.with_eigenvalues(np.random.default_rng(0), graded, float)
    w, v = scipy.linalg.eigh(h, driver="evd")
    assert (norm(h @ v - v * w) > 40 * unit(float)) == ("heevd" in coarse_drivers())


def test_drivers_that_deflate_too_much_are_passed_over():
    code = """
        for dtype in np.float32, np.complex128:
            for values in np.logspace(0, -20, 60), 1.0 * (np.arange(60) < 20), np.zeros(60):
                a = matrices.with_singular_values(rng, 70, values, dtype)
                result = helpers.assert_gsvd(a, matrices.gaussian(rng, (50, 60), dtype))
                assert values[1] % 1 or np.count_nonzero(result.cosines) == values.sum()
        x = np.linalg.qr(np.c_[np.ones(200), rng.standard_normal((200, 80))])[0]
        for size in 0, 1e-9, 1:
            expected = size * np.linspace(1, 0, 40)
            y = x[:, 1:41] * expected + x[:, 41:] * np.sqrt(1 - expected**2)
            assert abs(fastcsd.cca(x[:, 1:41], y).correlations - expected).max() < 1e-14
        from fastcsd import quantum
        state = matrices.with_singular_values(rng, 32, 0.3 ** np.arange(32), complex).ravel()
        assert quantum.prepare(state, effort=0).error < 1e-11
        fastcsd.show_config()
    """
    output = with_failing({"dlaed2": 17, "dlasd2": 23}, EVERYTHING + code, 0)
    assert "heevd and gesdd passed over" in output and "fallback:" not in output
    for instead in "heev", "gesvd", "Gram matrices":
        assert f"deflates too much, using {instead}" in output
