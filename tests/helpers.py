"""The guarantees of docs/accuracy.md as assertions, and a way to run a child interpreter."""

import contextlib
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

import fastcsd
from fastcsd._frontend.threads import usable_cpus
from fastcsd._kernels.bridge.host import openmp
from fastcsd._kernels.core.crossovers import CROSSOVERS

ROOT = Path(__file__).parents[1]
METHODS = ["auto", "zolo", "qdwh", "svd"]

needs_openmp = pytest.mark.skipif(not openmp()[0], reason="built without OpenMP")
needs_two_cpus = pytest.mark.skipif(usable_cpus() < 2, reason="needs two CPUs")
needs_own_malloc = pytest.mark.skipif(
    "asan" in os.getenv("LD_PRELOAD", ""), reason="runs under ASan"
)
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


@contextlib.contextmanager
def changed(settings, **values):
    """Other crossovers, or other patience, for a while."""
    usual = {name: getattr(settings, name) for name in values}
    try:
        for name, value in values.items():
            setattr(settings, name, value)
        yield
    finally:
        for name, value in usual.items():
            setattr(settings, name, value)


ROUTES = [name for name in dir(CROSSOVERS) if not name.startswith("_")]


def without(route):
    """The context in which one of the ROUTES is never taken."""
    is_flag = type(getattr(CROSSOVERS, route)) is bool
    never = np.inf if route.endswith("_from") else 0 if is_flag else -1
    return changed(CROSSOVERS, **{route: never})


def sweep(*values):
    """The parameters of a long repeat, which runs only with --sweeps."""
    return pytest.param(*values, marks=pytest.mark.sweep)


def unit(dtype):
    """The unit roundoff u."""
    return float(np.finfo(dtype).eps) / 2


def up(a):
    return a.astype(np.promote_types(a.dtype, np.float64))


def norm(a):
    """The 2-norm. A Gram matrix gives it in half the time of an SVD."""
    assert np.isfinite(a).all()
    a = up(a)
    top = np.abs(a).max(initial=0)
    if a.ndim < 2 or top < 1e-100:
        return np.linalg.norm(a, 2) if top else 0.0
    tall = (a if len(a) >= a.shape[1] else a.T) / top
    return top * np.sqrt(np.linalg.eigvalsh(tall.conj().T @ tall)[-1])


def exact_product(a, b, less=0):
    """a @ b - less, free of the n u by which a plain product errs where entries repeat.

    Both are split into a part with 18 bits, whose products are exact, and a small rest.
    """
    a, b = up(a), up(b)
    steps = (2.0 ** (np.frexp(np.abs(x).max(initial=0))[1] - 18) for x in (a, b))
    high_a, high_b = (np.rint(x / step) * step for x, step in zip((a, b), steps, strict=True))
    return high_a @ high_b - less + (a - high_a) @ high_b + a @ (b - high_b)


def defect(q):
    """|q^H q - I|"""
    return norm(exact_product(q.conj().T, q, np.eye(q.shape[1])))


def distance(a):
    """To the nearest partial isometry."""
    values = np.linalg.svd(up(a), compute_uv=False) if a.size else np.zeros(1)
    return np.abs(values - (values > 0.5)).max()


def residual_bound(a, method="auto"):
    return (1 if method == "auto" else 2) * (40 + 3 * max(a.shape) ** 0.5) * unit(a.dtype)


def doubt_in_vectors(x, p, q):
    """How far two routes' vectors may differ in an entry: rounding over the least gap.

    The gaps are those between distinct angles, counting the two ends.
    """
    theta = scipy.linalg.cossin(up(x), p, q, True)[1]
    gaps = np.diff(np.sort(np.r_[0, theta, np.pi / 2]))
    return 20 * unit(x.dtype) / gaps[gaps > 50 * unit(x.dtype)].min()


def assert_small_residual(residual, a, method):
    """The distance costs an SVD, and is seldom needed."""
    bound = residual_bound(a, method)
    assert residual <= bound or residual <= bound + 2 * distance(a)


def assert_orthonormal(q, length=None):
    assert defect(q) <= (18 + 1.5 * (length or len(q)) ** 0.5) * unit(q.dtype)


def assert_ascending_angles(theta):
    assert np.array_equal(theta, np.sort(theta))
    assert np.array_equal(theta, theta.clip(0, theta.dtype.type(np.pi / 2)))


def assert_csd(x, p, q, method="auto", **options):
    """Decompose x, check the result, and return its residual."""
    u, cs, vh = fastcsd.csd(x, p, q, method=method, **options)
    assert (u.dtype, cs.dtype, vh.dtype) == (x.dtype, x.real.dtype, x.dtype)
    for factor, k in (u, p), (vh.conj().T, q):
        assert not factor[k:, :k].any() and not factor[:k, k:].any()
        assert_orthonormal(factor[:k, :k], len(x))
        assert_orthonormal(factor[k:, k:], len(x))
    assert_orthonormal(cs)
    residual = norm(exact_product(up(u) @ cs, vh, x))
    assert_small_residual(residual, x, method)
    return residual


def rebuild(result):
    """The matrix that a result of csd2by1 stands for."""
    u1, u2, theta, v1h = map(up, result)
    k1, rest = u1.shape[1], len(theta) - u2.shape[1]
    return np.vstack([u1 * np.cos(theta[:k1]) @ v1h[:k1], u2 * np.sin(theta[rest:]) @ v1h[rest:]])


def assert_csd2by1(a, p, method="auto", **options):
    result = fastcsd.csd2by1(a, p, method=method, **options)
    assert_ascending_angles(result.theta)
    for factor in result.u1, result.u2, result.v1h.conj().T:
        assert factor.dtype == a.dtype
        assert_orthonormal(factor, max(a.shape))
    assert_small_residual(norm(rebuild(result) - a), a, method)
    return result


def assert_polar(a, method="auto", side="right", **options):
    u, h = fastcsd.polar(a, side, method=method, **options)
    assert u.dtype == h.dtype == a.dtype
    assert np.array_equal(h, h.conj().T)
    assert_orthonormal(u if len(a) >= a.shape[1] else u.conj().T)
    scale = float(np.abs(a).max()) or 1
    b, k = up(a) / scale, up(h) / scale
    bound = 2 * residual_bound(a) * norm(b)
    assert norm(exact_product(*((u, k) if side == "right" else (k, u)), b)) <= bound
    assert np.linalg.eigvalsh(k)[0] >= -bound
    return u, h


def assert_eigh(a, method="auto", **options):
    w, v = fastcsd.eigh(a, method=method, **options)
    assert (w.dtype, v.dtype) == (a.real.dtype, a.dtype)
    assert np.array_equal(w, np.sort(w))
    assert_orthonormal(v)
    scale = float(np.abs(a).max()) or 1
    b = up(a) / scale
    assert norm(exact_product(b, v, v * (up(w) / scale))) <= 2 * residual_bound(a) * norm(b)
    return w, v


def assert_gsvd(a, b, **options):
    result = u, v, x, c, s = fastcsd.gsvd(a, b, **options)
    size = len(a) + len(b) + a.shape[1]
    bound = (40 + 3 * size**0.5) * unit(a.dtype)
    assert [part.dtype for part in result] == [a.dtype] * 3 + [a.real.dtype] * 2
    for matrix, left, middle in (a, u, c), (b, v, s):
        assert_orthonormal(left, size)
        assert norm(up(left) @ middle @ up(x).conj().T - matrix) <= bound * norm(matrix)
    assert norm(up(c).T @ c + up(s).T @ s - np.eye(x.shape[1])) <= 8 * unit(a.dtype)
    cosines, sines = c.diagonal(max(0, x.shape[1] - len(c))), s.diagonal()
    assert np.count_nonzero(c) == (cosines > 0).sum() and np.count_nonzero(s) == (sines > 0).sum()
    assert np.array_equal(cosines, np.sort(cosines)) and np.array_equal(-sines, np.sort(-sines))
    return result


def assert_demultiplex(u1, u2, **options):
    result = v, phi, w = fastcsd.demultiplex(u1, u2, **options)
    assert v.dtype == w.dtype == np.result_type(u1, u2, "F") and phi.dtype == v.real.dtype
    assert np.array_equal(phi, np.sort(phi))
    assert -phi.dtype.type(np.pi / 2) < phi[0] and phi[-1] <= phi.dtype.type(np.pi / 2)
    assert_orthonormal(v)
    assert_orthonormal(w)
    for u, sign in (u1, 1j), (u2, -1j):
        residual = norm(exact_product(v * np.exp(sign * up(phi)), w, u))
        assert residual <= 2 * residual_bound(v) + 2 * distance(u)
    return result


def pivots(a):
    """The entry that fixes each column's phase."""
    return a[(abs(a) >= 0.3719 * abs(a).max(axis=0)).argmax(axis=0), np.arange(a.shape[1])]


def assert_positive_pivots(a):
    assert (pivots(a).real > 0).all() and not pivots(a).imag.any()


def arrays_of(result):
    """The arrays of a nested result, in order."""
    if isinstance(result, tuple | list):
        return [array for item in result for array in arrays_of(item)]
    return [result]


def assert_same_bits(first, second):
    for a, b in zip(arrays_of(first), arrays_of(second), strict=True):
        assert a.dtype == b.dtype
        assert np.array_equal(a, b)


def run_python(code, **environment):
    """Run code in a fresh interpreter that can import these helpers, and return its output."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parent)} | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()
