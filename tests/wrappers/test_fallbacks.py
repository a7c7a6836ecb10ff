"""What happens when LAPACK does not converge, whether or not it says so."""

import textwrap

import pytest
import scipy.linalg

from helpers import assert_polar, run_python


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


@pytest.mark.parametrize("info", [7, 0])
def test_gram_matrices_stand_behind_the_bidiagonal_form(info):
    output = with_failing(
        {"dbdsdc": 14},
        """
        for m in 80, 200:
            a = matrices.with_singular_values(rng, m, 0.5 ** np.arange(80), np.float32)
            helpers.assert_polar(a)
        """,
        info,
    )
    assert output.count("fallback: the bidiagonal form") == 2


def test_divide_and_conquer_stands_behind_inverse_iteration():
    output = with_failing(
        {"dstein": 13},
        """
        a = matrices.with_eigenvalues(rng, np.arange(100.0), float)
        print(helpers.assert_eigh(a, subset_by_value=(-1, 1.5))[0].round(6) + 0)
        """,
    )
    assert output.splitlines()[-1] == "[0. 1.]"
    assert "fallback: inverse iteration" in output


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
        ({"dlaed4": 8}, 1, "laed4 did not converge, using bisection"),
        ({"dsterf": 4}, 1, "sterf did not converge"),
        (DIVIDING, 1, "heevd did not converge"),
        (DIVIDING | {"dsyev": 9, "zheev": 10}, 1, "using our own reduction"),
        ({"dgesdd": 14, "zgesdd": 15, "dgesvd": 14, "zgesvd": 15}, 1, "gesvd did not converge"),
        ({"dpotrf": 5, "zpotrf": 5}, 1, "Cholesky"),
    ],
)
def test_something_independent_stands_behind_each_routine(routines, info, message):
    assert message in with_failing(routines, EVERYTHING, info)


@pytest.mark.parametrize("routines", [{}, {"dlaed4": 8}])
def test_divide_and_conquer_stands_behind_the_ql_iteration(routines):
    code = """
        from fastcsd._kernels.eig.tridiagonal import allow_ql_sweeps
        allow_ql_sweeps(0)
    """
    assert "the QL iteration did not converge" in with_failing(routines, code + EVERYTHING)


def test_error_when_nothing_is_left():
    output = with_failing(
        {"dlaed2": 17},
        """
        try:
            fastcsd.eigh(rng.random((3, 50, 50)))
        except np.linalg.LinAlgError as error:
            print(error)
        """,
    )
    assert output.endswith("laed2 did not converge on slice a[0] (info = 7)")
