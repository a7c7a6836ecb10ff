"""Every function takes stacks that broadcast, Dask stacks and `workers` alike."""

import pickle
from functools import partial

import numpy as np
import pytest

import fastcsd
import matrices
from helpers import arrays_of, assert_same_bits

NAMES = [
    "csd",
    "csd2by1",
    "takagi",
    "polar",
    "eigh",
    "eig",
    "unitary_eig",
    "gsvd",
    "subspace_angles",
    "principal_vectors",
    "demultiplex",
    "cca",
    "cca_test",
    "cca_values",
    "gsvd_values",
]
every_function = pytest.mark.parametrize("name", [*NAMES, "grassmann_log", "grassmann_exp"])


def problem(rng, name, m=7, n=3):
    """A function, and its inputs as stacks of shape (2, 3)."""
    a, b = matrices.gaussian(rng, (2, 2, 3, m, m), complex)
    x, y = np.linalg.qr(a)[0], np.linalg.qr(b)[0]
    inputs = {
        "csd": [x],
        "csd2by1": [x[..., :n]],
        "polar": [a[..., :n]],
        "demultiplex": [x, y],
        "unitary_eig": [x],
        "takagi": [a + a.swapaxes(-1, -2)],
        "grassmann_log": [x[..., :n], b[..., :n]],
        "grassmann_exp": [x[..., :n], x[..., n:] @ b[..., n:, :n] / m],
    }.get(name, [a + a.conj().swapaxes(-1, -2)] if "eig" in name else [a[..., :n], b[..., :n]])
    options = {"csd": {"p": n, "q": n + 1}, "csd2by1": {"p": n}}.get(name, {})
    return partial(getattr(fastcsd, name), **options), inputs


@every_function
@pytest.mark.parametrize(("m", "n"), [(9, 4), (20, 9), (80, 30)])
def test_stack_is_a_loop(rng, name, m, n):
    """Beyond the orders of the lanes, where a slice may round otherwise than it does alone."""
    if name == "subspace_angles" and n == 4:
        m = 129  # the lanes take its thin stacks
    function, inputs = problem(rng, name, m, n)
    whole = arrays_of(function(*inputs, workers=2))
    for i in np.ndindex(2, 3):
        assert_same_bits([a[i] for a in whole], function(*(a[i] for a in inputs), workers=1))


@pytest.mark.parametrize("name", [*NAMES[7:], "grassmann_log"])
def test_stacks_broadcast(rng, name):
    function, (a, b) = problem(rng, name)
    for pair in (a[:, :1], b[0]), (a[0, 0], b), (a, b[0, 0]):
        assert_same_bits(function(*pair), function(*np.broadcast_arrays(*pair)))
    b[0, 2, 0, 0] = np.nan
    with pytest.raises(ValueError, match=r"slice \w+\[2\] must not contain"):
        function(a[:, :1], b[0])


@pytest.mark.parametrize(
    "shapes",
    [((3, 7), (3, 7)), ((5, 1), (19,)), ((), (2, 3, 2)), ((9, 1), (1,)), ((2, 1, 5), (3, 1))],
)
def test_lanes_span_the_axes_of_a_stack(rng, shapes):
    """A vector's slices may straddle the end of an axis, which may be reversed or repeated."""
    a, b = (np.linalg.qr(rng.standard_normal((*s, 2, 2, 2)) @ [1, 1j])[0] for s in shapes)
    b = b[..., ::-1, :, :]
    whole = fastcsd.demultiplex(a, b)
    a, b = np.broadcast_arrays(a, b)
    for index in np.ndindex(a.shape[:-2]):
        assert_same_bits([part[index] for part in whole], fastcsd.demultiplex(a[index], b[index]))


@every_function
def test_failing_slice_is_named(rng, name):
    function, inputs = problem(rng, name)
    inputs[-1][1, 2, 0, 0] = np.inf
    with pytest.raises(ValueError, match=r"slice \w+\[1, 2\] must not contain"):
        function(*inputs)


@every_function
def test_dask(rng, name):
    da = pytest.importorskip("dask.array")
    function, inputs = problem(rng, name)
    lazy = function(da.from_array(inputs[0], (1, 2, -1, -1)), *inputs[1:])
    expected = function(*inputs)
    assert type(lazy) in (type(expected), da.Array)
    assert_same_bits([a.compute() for a in arrays_of(lazy)], expected)


def test_dask_array_of_one_chunk_is_computed_at_once():
    da = pytest.importorskip("dask.array")
    a = da.from_array(np.ones((4, 3)), chunks=-1)
    assert type(fastcsd.gsvd(a, a).x) is np.ndarray


@pytest.mark.parametrize("name", ["gsvd", "subspace_angles", "principal_vectors"])
def test_ranks_that_differ(rng, name):
    function, (a, b) = problem(rng, name)
    a[1, 1, :, 0] = b[1, 1, :, 0] = 0
    with pytest.raises(ValueError, match=r"3 in slice \[0, 0\] but 2 in slice \[1, 1\]"):
        function(a, b)
    da = pytest.importorskip("dask.array")
    lazy = arrays_of(function(da.from_array(a, (1, 1, -1, -1)), b))[0]
    with pytest.raises(ValueError, match="must have full rank"):
        lazy.compute()


@pytest.mark.parametrize(
    ("module", "name", "fields"),
    [
        ("_csd2by1", "CSD2by1Result", 4),
        ("_gsvd", "GSVDResult", 5),
        ("_subspaces", "PrincipalVectors", 3),
    ],
)
def test_pickles_of_the_first_release_load(module, name, fields):
    """Such a pickle names the class, and calls its __new__ with the fields."""
    stored = f"cfastcsd.{module}\n{name}\n(".encode() + b"K\x07" * fields + b"t\x81."
    assert pickle.loads(b"\x80\x02" + stored) == getattr(fastcsd, name)(*[7] * fields)


def test_functions_pickle():
    for name in NAMES:
        assert pickle.loads(pickle.dumps(getattr(fastcsd, name))) is getattr(fastcsd, name)
