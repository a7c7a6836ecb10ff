"""Arrays as people hold them, and input that must be refused."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import fastcsd
import matrices
from helpers import METHODS, arrays_of, assert_same_bits

# Each takes a Hermitian unitary matrix of even order.
CALLS = {
    "csd": lambda a: fastcsd.csd(a, 2, 3),
    "csd by zolo": lambda a: fastcsd.csd(a, 2, 3, True, method="zolo"),
    "csd2by1": lambda a: fastcsd.csd2by1(a, 2),
    "polar": fastcsd.polar,
    "eigh": fastcsd.eigh,
    "eig": fastcsd.eig,
    "gsvd": lambda a: fastcsd.gsvd(a, a),
    "subspace_angles": lambda a: fastcsd.subspace_angles(a, a),
    "principal_vectors": lambda a: fastcsd.principal_vectors(a, a),
    "demultiplex": lambda a: fastcsd.demultiplex(a, a),
    "unitary_eig": fastcsd.unitary_eig,
    "rotations": lambda a: fastcsd.rotations(a, layout="rectangular"),
    "grassmann_log": lambda a: fastcsd.grassmann_log(a, a),
}
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def forms(a, folder):
    read_only = a.copy()
    read_only.flags.writeable = False
    unaligned = np.ndarray(a.shape, a.dtype, bytearray(a.nbytes + 1), offset=1)
    unaligned[:] = a
    record = np.zeros(a.shape, [("tag", "u1"), ("value", a.dtype)])
    record["value"] = a
    np.save(folder / "a.npy", a)
    return [
        np.asfortranarray(a),
        np.kron(a, np.ones((2, 3), a.dtype))[::2, ::3],
        a[::-1, ::-1].copy()[::-1, ::-1],
        read_only,
        unaligned,
        record["value"],
        a.astype(a.dtype.newbyteorder()),
        np.load(folder / "a.npy", mmap_mode="r"),
        a.view(np.matrix),
    ]


@every_call
@pytest.mark.parametrize("m", [6, 70])
def test_layout_changes_no_bit_and_input_stays(rng, tmp_path, m, call, dtype):
    a = matrices.with_eigenvalues(rng, np.resize([1, -1], m), dtype)
    expected = call(a.copy())
    for form in forms(a, tmp_path):
        result = call(form)
        assert_same_bits(result, expected)
        assert np.array_equal(form, a)
        for array in arrays_of(result):
            assert type(array) is np.ndarray and array.dtype.isnative and array.flags.writeable
            assert not np.shares_memory(array, form)


@every_call
@pytest.mark.parametrize("code", "?bBhHiIlLeg" + "G")
def test_other_types_are_promoted_as_in_scipy(call, code):
    a = np.eye(4, dtype=code)[::-1]
    promoted = scipy.linalg.get_lapack_funcs("geqrf", (a,)).dtype
    assert_same_bits(call(a), call(a.astype(promoted)))


@every_call
def test_lists(call):
    a = np.eye(4)[::-1]
    assert_same_bits(call(a.astype(int).tolist()), call(a))


def test_blocks_of_mixed_types():
    x = np.eye(4)[::-1] * [1, 1, 1j, 1]
    blocks = x[:2, :2].real.astype(int), x[:2, 2:].astype("F"), x[2:, :2] != 0, x[2:, 2:].tolist()
    assert_same_bits(fastcsd.csd(blocks), fastcsd.csd(x, 2, 2))


@pytest.mark.parametrize("stack", [(0,), (2, 0)])
def test_empty_stacks(stack):
    a = np.zeros((*stack, 6, 6))
    assert [part.shape for part in fastcsd.csd(a, 2, 3)] == [a.shape] * 3
    assert fastcsd.csd(a, 2, 3, separate=True)[1].shape == (*stack, 2)
    assert fastcsd.csd2by1(a[..., :3], 2).v1h.shape == (*stack, 3, 3)
    assert fastcsd.eigh(a)[0].shape == fastcsd.subspace_angles(a, a).shape == (*stack, 6)


@every_call
@pytest.mark.parametrize(
    ("a", "cause"),
    [
        (scipy.sparse.csr_array(np.eye(4)), "sparse"),
        (np.ma.masked_equal(np.eye(4), 0), "masked"),
        (list(np.ma.masked_equal(np.eye(4), 0)), "masked"),
        (np.eye(4).astype(object), "object"),
        (np.eye(4).astype(str), "text"),
        (np.ones(4), "2-D"),
        (None, "object"),
    ],
)
def test_unsupported_arrays(request, call, a, cause):
    if cause == "sparse" and "gsvd" in request.node.name:
        pytest.skip("gsvd takes sparse matrices")
    with pytest.raises(ValueError, match=cause):
        call(a)


@every_call
@pytest.mark.parametrize("value", [np.nan, np.inf, complex(0, -np.inf)])
@pytest.mark.parametrize("m", [4, 80])
def test_non_finite_entry_anywhere(call, m, value):
    for clean in np.eye(m), np.eye(m) - 2 / m:
        for place in (0, 0), (0, -1), (-1, 0), (-1, -1):
            a = clean.astype(type(value))
            a[place] = value
            with pytest.raises(ValueError, match="infs or NaNs"):
                call(a)


@pytest.mark.parametrize("bad", range(4))
def test_non_finite_block(bad):
    blocks = [np.eye(2), np.zeros((2, 2)), np.zeros((2, 2)), np.eye(2)]
    blocks[bad][0, 1] = np.nan
    with pytest.raises(ValueError, match="infs or NaNs"):
        fastcsd.csd(blocks)


@pytest.mark.parametrize("method", METHODS)
def test_failure_names_the_first_bad_slice(method):
    x = np.tile(np.eye(8), (20, 30, 1, 1))
    x[11, 7, 0, 0] = x[19, 2, 0, 0] = np.nan
    with pytest.raises(ValueError, match=r"slice X\[11, 7\] must not"):
        fastcsd.csd(x, 4, 4, method=method)
    with pytest.raises(ValueError, match=r"slice a\[11, 7\] must not"):
        fastcsd.polar(x, method=method)


EYE = np.eye(4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fastcsd.csd(EYE[:3], 1, 1), "square"),
        (lambda: fastcsd.csd(EYE, 4, 1), "invalid p=4"),
        (lambda: fastcsd.csd(EYE, 0.5, 1), "invalid p=0"),
        (lambda: fastcsd.csd(EYE, 1, -1), "invalid q=-1"),
        (lambda: fastcsd.csd([EYE] * 3), "exactly four"),
        (lambda: fastcsd.csd([EYE, EYE[:3], EYE, EYE]), "Invalid x12"),
        (lambda: fastcsd.csd([EYE, EYE, EYE, []]), "x22 can't be empty"),
        (lambda: fastcsd.csd(EYE, 2, 2, method="best"), "'auto', 'zolo', 'qdwh', 'svd', 'split'"),
        (lambda: fastcsd.csd(EYE, 2, 2, eig_method="svd"), "eig_method must be .*'lapack'"),
        (lambda: fastcsd.csd(EYE, 2, 2, workers=0), "workers .* at least 1; got 0"),
        (lambda: fastcsd.polar(EYE, workers=1.5), "workers"),
        (lambda: fastcsd.gsvd(EYE, EYE, workers="2"), "workers"),
        (lambda: fastcsd.polar(EYE, "up"), "side must be one of 'right', 'left'"),
        (lambda: fastcsd.polar(EYE, method="split"), "method must be"),
        (lambda: fastcsd.csd2by1(EYE, 5), "p must be an integer from 0 to 4"),
        (lambda: fastcsd.csd2by1(EYE, 2, rank=5), "rank must be an integer from 0 to 4"),
        (lambda: fastcsd.csd2by1(EYE), "pair of blocks"),
        (lambda: fastcsd.csd2by1((EYE, EYE[:, :2])), "same number of columns"),
        (lambda: fastcsd.eigh(EYE[:3]), "square"),
        (lambda: fastcsd.eigh(EYE, subset_by_value=(2, 1)), "low < high"),
    ],
)
def test_wrong_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@every_call
def test_size_beyond_lapacks_integers_is_refused_untouched(call):
    with pytest.raises(ValueError, match="32-bit integers"):
        call(np.broadcast_to(np.int8(0), (50_000, 50_000)))


@pytest.mark.parametrize(
    "call", [fastcsd.takagi, fastcsd.unitary_eig, lambda a: fastcsd.demultiplex(a, a)]
)
def test_order_zero(call):
    assert all(part.size == 0 for part in call(np.eye(0)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fastcsd.csd(3.0), "must be an iterable"),
        (lambda: fastcsd.csd([np.ones((1, 2))] * 4), "not square"),
        (lambda: fastcsd.csd([np.eye(2), np.eye(2), np.eye(3), np.eye(2)]), "Invalid x21"),
        (lambda: fastcsd.eigh(np.eye(2), subset_by_value=1.0), "must be a pair"),
        (lambda: fastcsd.gsvd([[1.7e308]], [[1.7e308]]), "x overflows"),
        (
            lambda: fastcsd.eigh(
                np.ones((40, 40), "f"),
                (r := np.eye(40, dtype="f") - 4 * np.eye(40, k=1, dtype="f")).T @ r,
            ),
            "too near to singular",
        ),
    ],
)
def test_errors_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_errors_of_dask_arrays():
    da = pytest.importorskip("dask.array")
    stack = da.ones((4, 3, 3), chunks=(2, 3, 3))
    with pytest.raises(ValueError, match="must be a 2-D array"):
        fastcsd.polar(stack[:, 0, 0])
    with pytest.raises(ValueError, match="unknown sizes"):
        fastcsd.polar(stack[:, stack[0, 0] > 0])
    with pytest.raises(ValueError, match="subset_by_value leaves the shapes"):
        fastcsd.eigh(stack, subset_by_value=(0, 1))


def test_an_error_in_a_log_handler_ends_the_call(rng, logged, caplog, monkeypatch):
    monkeypatch.setattr(caplog.handler, "handle", lambda record: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fastcsd.csd(matrices.isometry(rng, 80), 40, 40)
