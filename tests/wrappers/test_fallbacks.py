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


def test_error_when_nothing_is_left():
    output = with_failing(
        {"dgesdd": 14, "dgesvd": 14},
        """
        try:
            fastcsd.polar(rng.random((3, 50, 50)), method="svd")
        except np.linalg.LinAlgError as error:
            print(error)
        """,
    )
    assert output.endswith("gesvd did not converge on slice a[0] (info = 7)")
