"""States with little content, `prepare` and `block_encode`."""

import itertools

import numpy as np
import pytest
import scipy.sparse
from scipy.linalg import block_diag

import matrices
from circuits import assert_circuit, chain, clifford, determinant, reordered, run, unit_vector
from fastcsd import quantum
from fastcsd.quantum._blocks.session import Session
from fastcsd.quantum._circuit.gates import count_cnots, listed
from fastcsd.quantum._circuit.sparse import simulate
from fastcsd.quantum._lowering.rotations import cnots_for, rotation_up_to_a_flip
from helpers import norm, run_python, sweep


@pytest.mark.parametrize(("qubits", "bond", "most"), [(14, 2, 25), (10, 4, 80), sweep(20, 2, 37)])
def test_chains_in_any_order(rng, qubits, bond, most):
    state = chain(rng, qubits, bond)
    for v in state, reordered(state, rng.permutation(qubits)):
        assert assert_circuit(v, effort=1).cnots <= most


@pytest.mark.long_search
def test_stabiliser_and_sparse_states(rng):
    assert assert_circuit(clifford(rng, 10, 200)[:, 0], effort=0).cnots <= 19
    v = np.zeros(2**14, complex)
    v[rng.choice(len(v), 20, False)] = matrices.isometry(rng, 20, 1)[:, 0]
    assert assert_circuit(v, effort=0).cnots <= 125


@pytest.mark.parametrize(("modes", "particles"), [(5, 1), (8, 4), (9, 7), (12, 6)])
@pytest.mark.parametrize("coupling", [None, "line"])
def test_determinants(rng, modes, particles, coupling):
    state = determinant(matrices.isometry(rng, modes, particles))
    most = 2 * particles * (modes - particles) - 1
    assert assert_circuit(state, effort=0, coupling=coupling).cnots <= most
    assert quantum.synthesize(state.astype(np.complex64), effort=0).cnots <= most


def test_determinants_with_zeros_and_nearly_determinants(rng):
    for _ in range(20):
        orbitals = np.eye(9)[:, :4]
        for pair in (rng.choice(9, 2, False) for _ in range(5)):
            orbitals[pair] = matrices.isometry(rng, 2, dtype=float) @ orbitals[pair]
        assert assert_circuit(determinant(orbitals), effort=0, coupling="line").cnots <= 39
    first, second = (determinant(matrices.isometry(rng, 10, 5)) for _ in range(2))
    assert assert_circuit(unit_vector(first + 0.05 * second), effort=0, fidelity=0.99).cnots <= 49


def test_a_determinant_as_bit_strings(rng):
    orbitals = matrices.isometry(rng, 24, 2)
    data = {
        f"{(1 << 23 - p) + (1 << 23 - q):024b}": np.linalg.det(orbitals[[p, q]])
        for p, q in itertools.combinations(range(24), 2)
    }
    assert quantum.prepare(data, effort=0).cnots <= 87


@pytest.mark.parametrize("modes", [range(32), range(0, 64, 3)])
@pytest.mark.parametrize("flipped", [0, 0x9E3779B9])
def test_a_w_state_as_bit_strings(rng, modes, flipped):
    data = {f"{flipped ^ 1 << mode:064b}": rng.random() + 1j for mode in modes}
    assert quantum.prepare(data).cnots <= 2 * len(modes) - 3


def test_columns_cost_no_more_than_their_gate(rng):
    assert assert_circuit(matrices.fourier(64)[:, :32], effort=0).cnots <= 45
    u = np.eye(32)[:, rng.permutation(32)]
    assert assert_circuit(u[:, :16], effort=0).cnots <= 1.1 * assert_circuit(u, effort=0).cnots


@pytest.mark.parametrize(("qubits", "fidelity", "most"), [(16, 0.99, 6), sweep(10, 0.9999, 20)])
def test_smooth_states(qubits, fidelity, most):
    v = unit_vector(np.exp(-(np.linspace(-4, 4, 2**qubits) ** 2) / 4))
    assert assert_circuit(v, fidelity=fidelity).cnots <= most


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ([1, 2, -3], [1, 2, -3, 0]),
        (7, [1, 0]),
        (np.uint8([[255, 200], [0, 7]]).T, [255, 0, 200, 7]),
        ([3e300, 4e300j], [3, 4j]),
        ([3 * 5e-324, 4 * 5e-324], [3, 4]),
        ({"01": 1, "10": -1j, "11": 0}, [0, 1, -1j, 0]),
        (scipy.sparse.csr_array([[0, 2, 0], [5, 0, 0]]), [0, 2, 0, 5, 0, 0, 0, 0]),
    ],
)
def test_prepare_flattens_pads_and_scales(data, expected):
    made = run(quantum.prepare(data), np.eye(len(expected), 1))[:, 0]
    assert norm(made - unit_vector(np.array(expected))) < 1e-14


@pytest.mark.parametrize(("qubits", "coupling", "most"), [(64, None, 520), (24, "line", 4000)])
def test_bit_strings_are_never_made_dense(rng, qubits, coupling, most):
    places = np.unique(rng.integers(2**qubits, size=20, dtype=np.uint64))
    amplitudes = matrices.isometry(rng, len(places), 1)[:, 0]
    data = {f"{place:0{qubits}b}": 5 * a for place, a in zip(places, amplitudes, strict=True)}
    circuit = quantum.prepare(data, coupling=coupling)
    made, _ = simulate(qubits, circuit._wires, circuit._angles, 2**12)
    order = np.argsort(-abs(made.amplitudes))[: len(places)]
    order = order[np.argsort(made.places[order])]
    assert circuit.cnots <= most and np.array_equal(made.places[order], places)
    assert norm(np.exp(1j * circuit.phase) * made.amplitudes[order] - amplitudes) < 1e-12


@pytest.mark.parametrize(("qubits", "most"), [(30, 57), (64, 125)])
def test_a_string_that_is_next_to_all_others(qubits, most):
    data = {f"{place:0{qubits}b}": 1 for place in [0, *(1 << k for k in range(qubits))]}
    assert quantum.prepare(data).cnots <= most


@pytest.mark.parametrize(("count", "most"), [(300, 8400), sweep(4096, 205_000)])
def test_many_amplitudes_show_steady_progress(rng, count, most):
    data = {f"{place:064b}": rng.random() for place in rng.integers(2**64, size=count, dtype="u8")}
    seen = []
    assert quantum.prepare(data, progress=seen.append).cnots <= most
    assert 0 <= np.diff(seen).min() <= np.diff(seen).max() < 0.3


@pytest.mark.parametrize("controls", range(8))
def test_controlled_rotations(rng, controls):
    values = rng.integers(2, size=controls).tolist()
    rows, flipping, factor = rotation_up_to_a_flip(0.7, list(enumerate(values)), controls)
    assert count_cnots(listed(rows)) == cnots_for(controls) <= min(2**controls - 1, controls**2)
    c, s, blocks = np.cos(0.7), np.sin(0.7), []
    for bits in itertools.product((0, 1), repeat=controls):
        block = np.array([[c, s], [-s, c]]) if list(bits) == values else np.eye(2)
        is_flipped = flipping and all(bits[wire] == value for wire, value in flipping)
        blocks.append(factor * block[::-1] if is_flipped else block)
    expected = block_diag(*blocks).astype(complex)
    made = Session.on_one_thread().apply(listed(rows), np.eye(len(expected), dtype=complex))
    assert norm(made * np.vdot(made, expected) / len(made) - expected) < 1e-13


def test_the_sparse_simulation_agrees_with_the_dense(rng):
    circuit = quantum.synthesize(v := matrices.isometry(rng, 32, 1)[:, 0])
    made, _ = simulate(5, circuit._wires, circuit._angles, 32)
    assert norm(np.exp(1j * circuit.phase) * made.amplitudes - v[made.places]) < 1e-14
    assert len(made.places) == 32


@pytest.mark.parametrize(
    ("function", "data", "message"),
    [
        (quantum.prepare, [0, 0], "all zeros"),
        (quantum.prepare, scipy.sparse.csr_array((1, 9)), "all zeros"),
        (quantum.prepare, [1, np.nan], "NaN"),
        (quantum.prepare, [], "empty"),
        (quantum.prepare, {}, "empty"),
        (quantum.prepare, {"01": 1, "1": 1}, "one length"),
        (quantum.prepare, {"0x": 1}, "strings of 0 and 1"),
        (quantum.prepare, {65 * "1": 1}, "limit is 64"),
        (quantum.prepare, {f"{k:030b}": 1 for k in range(4097)}, "limit is 4096"),
        (quantum.prepare, np.broadcast_to(1, 2**21), "too large"),
        (quantum.block_encode, np.zeros((2, 2)), "all zeros"),
        (quantum.block_encode, [1, 2], "one matrix"),
        (quantum.block_encode, [[np.inf]], "infs"),
        (quantum.block_encode, np.broadcast_to(1, (2049, 1)), "limit is 2048 rows"),
    ],
)
def test_bad_data_is_named(function, data, message):
    with pytest.raises(ValueError, match=message):
        function(data)


def encoded(a, **options):
    circuit, scale = quantum.block_encode(a, **options)
    assert circuit.qubits == (max(a.shape) - 1).bit_length() + 1
    corner = run(circuit, np.eye(2**circuit.qubits, a.shape[1]))[: len(a)]
    assert scale == pytest.approx(norm(a), rel=1e-14) and norm(corner - a / scale) < 1e-13
    return circuit


@pytest.mark.parametrize(
    ("shape", "most"), [((1, 1), 0), ((2, 2), 1), ((4, 4), 9), ((5, 3), 35), ((16, 16), 137)]
)
@pytest.mark.long_search
def test_block_encodings(rng, shape, most):
    assert (
        encoded(1e200 * matrices.gaussian(rng, shape, complex), effort=1 + (shape[0] > 8)).cnots
        <= most
    )


def test_block_encodings_with_structure(rng):
    assert encoded(np.diag(rng.random(16)), effort=1).cnots <= 15
    assert encoded(3 * matrices.fourier(8), effort=1).cnots <= 9
    on_a_line = encoded(rng.random((4, 4)), coupling="line", effort=1)
    assert all(abs(q[0] - q[-1]) <= 1 for _, q, _ in on_a_line)


def test_a_sparse_matrix_is_encoded_as_the_dense_one():
    a = scipy.sparse.csr_array(np.eye(4, k=1) - 2 * np.eye(4))
    assert quantum.block_encode(a, effort=1) == quantum.block_encode(a.toarray(), effort=1)


def test_a_large_exact_chain_is_not_searched_whole(rng, logged):
    def searches(qubits):
        before = len(logged("search:"))
        assert assert_circuit(chain(rng, qubits, 2)).cnots <= 2 * qubits - 3
        return [line for line in logged("search:")[before:] if f"on {qubits} qubits" in line]

    assert searches(5) and not searches(11)


@pytest.mark.long_search
def test_a_start_that_has_nothing_to_try_ends():
    """The order of this chain follows no edge of the star. A hang would meet the child's limit."""
    code = """
        import numpy as np
        from circuits import assert_circuit, unit_vector
        state, star = unit_vector(np.arange(1.0, 33) ** 3), [(4, k) for k in range(4)]
        print(assert_circuit(state, fidelity=0.9999, coupling=star).cnots)
    """
    assert int(run_python(code)) <= 8


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: quantum.block_encode(np.full((2, 2), 1.5e308)), "too large for a float"),
        (lambda: quantum.prepare({"0": [1, 2]}), "one number as its amplitude"),
        (lambda: quantum.prepare("data.npy"), "Load the file with NumPy"),
        (lambda: quantum.prepare({"0" * 20: 1}).matrix(), "ask for fewer columns"),
    ],
)
def test_errors_say_what_to_do(call, message):
    with pytest.raises(ValueError, match=message):
        call()
