"""Circuits are right, and as short as the manual says."""

from itertools import pairwise

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import matrices
from circuits import assert_circuit, heisenberg, ising, line, local, nudged, product, reordered
from fastcsd import quantum
from helpers import sweep

RANDOM = {0: [0, 3, 19, 95, 423, 1783], 1: [0, 3, 14, 75, 343, 1464], 2: [0, 3, 14, 61, 284]}
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@pytest.mark.parametrize(
    ("effort", "qubits", "cnots"),
    [
        *[(e, n, count) for e, counts in RANDOM.items() for n, count in enumerate(counts, 1)],
        (0, 7, 7322),
        sweep(2, 6, 1226),
        sweep(3, 5, 252),
    ],
)
def test_random_gates(rng, logged, effort, qubits, cnots):
    assert assert_circuit(matrices.isometry(rng, 2**qubits), effort=effort).cnots <= cnots
    assert not logged("fallback") and not logged("search") and not logged("rule")


def test_a_stalled_start_costs_a_random_gate_no_cnot(rng):
    """About half of these gates have a block whose first start stalls."""
    counts = {quantum.synthesize(matrices.isometry(rng, 64), effort=1).cnots for _ in range(100)}
    assert counts == {RANDOM[1][5]}


def interaction(rng, coordinates):
    h = sum(x * np.kron(p, p) for x, p in zip(coordinates, PAULI, strict=True))
    return local(rng, 2) @ scipy.linalg.expm(1j * h) @ local(rng, 2)


@pytest.mark.parametrize(
    ("eighths", "cnots"),
    [
        ((0, 0, 0), 0),
        ((2, -2, 4), 0),
        ((1, 0, 0), 1),
        ((-1, 2, 0), 1),
        ((0.3, 0, 0), 2),
        ((1, 1, 0), 2),
        ((0.3, 0.7, 2), 2),
        ((1e-9, 1e-9, 0), 2),
        ((1, 1, 1), 3),
        ((0.5, 0.5, -0.5), 3),
        ((1, 1e-9, 1e-9), 3),
    ],
)
def test_two_qubits_take_the_fewest_cnots(rng, logged, eighths, cnots):
    for _ in range(30):
        u = interaction(rng, np.pi / 4 * rng.permutation(eighths))
        assert assert_circuit(u).cnots == cnots
    assert not logged("fallback")


def structured(rng, n):
    """Gates, and the CNOTs that their structure allows with no search."""
    m, i = 2**n, np.arange(2**n)
    return {
        "identity": (np.eye(m), 0),
        "one-qubit gates": (local(rng, n), 0),
        "two gates": (np.kron(matrices.isometry(rng, 4), matrices.isometry(rng, 8)), 17),
        "Gray code": (np.eye(m)[:, i ^ i >> 1], n - 1),
        "diagonal": (np.diag(np.exp(7j * rng.random(m))), m - 2),
        "ZZ couplings": (
            np.diag(np.exp(0.3j * np.array([k.bit_count() ** 2 for k in range(m)]))),
            20,
        ),
        "Toffoli": (np.eye(m)[:, i ^ (i >= m - 2)], m - 2),
        "Grover": (np.eye(m) - 2 / m, m - 2),
        "Fourier": (matrices.fourier(m), 26),
        "turned Fourier": (local(rng, n) @ matrices.fourier(m) @ local(rng, n), 26),
        "controlled": (
            scipy.linalg.block_diag(np.eye(m // 2), matrices.isometry(rng, m // 2)),
            170,
        ),
        "any permutation": (matrices.signed_permutation(rng, m), 170),
    }


@pytest.mark.parametrize("name", structured(np.random.default_rng(0), 5))
@pytest.mark.long_search
def test_structure_is_found_in_any_order_and_precision(rng, logged, name):
    u, most = structured(rng, 5)[name]
    for gate in u, reordered(u, rng.permutation(5)) * 1j**0.3:
        assert assert_circuit(gate, effort=1).cnots <= most
        assert not logged("fallback: a block")
        assert assert_circuit(gate.astype(np.complex64), effort=1).cnots <= most


def test_identity_has_no_gates():
    circuit = assert_circuit(-np.eye(8))
    assert len(circuit) == circuit.depth == 0 and circuit


@pytest.mark.parametrize(
    ("qubits", "effort"), [(3, 0), (3, 2), (4, 0), (4, 1), sweep(4, 2), sweep(5, 2)]
)
@pytest.mark.long_search
def test_structure_costs_no_more_than_none(rng, qubits, effort):
    spare = 4 ** (qubits - 2) * (effort < 2)  # blocks of two qubits may keep their diagonals
    for u in matrices.gates(rng, qubits).values():
        assert assert_circuit(u, effort=effort).cnots <= RANDOM[effort][qubits - 1] + spare


@pytest.mark.parametrize("seed", [0, 1, 2, 3, *map(sweep, range(4, 24))])
@pytest.mark.long_search
def test_more_effort_or_error_never_lengthens(seed):
    rng, qubits = np.random.default_rng(seed), 3 + seed % 2
    choices = [
        *matrices.gates(rng, qubits).values(),
        ising(qubits, 0.2),
        product(qubits, [(matrices.isometry(rng, 4), edge) for edge in line(qubits)]),
    ]
    u = nudged(rng, choices[rng.integers(len(choices))], rng.choice([0, 1e-7]))
    by_effort = [assert_circuit(u, effort=effort).cnots for effort in range(3)]
    assert by_effort == sorted(by_effort, reverse=True)
    by_tol = [
        assert_circuit(u, effort=1 + (qubits == 3), tol=tol).cnots
        for tol in (None, 1e-9, 1e-5, 1e-2, 0.3)
    ]
    assert all(looser <= 1.05 * tighter for tighter, looser in pairwise(by_tol))


@settings(max_examples=100)
@given(
    st.integers(0, 2**32),
    st.integers(2, 5),
    st.floats(-16, -2),
    st.integers(0, 1),
    st.sampled_from([None, 1e-10, 1e-5]),
    st.sampled_from([0, 0, 1, 3]),
)
def test_nearly_structured_input_stays_within_tol(seed, qubits, exponent, effort, tol, halvings):
    rng = np.random.default_rng(seed)
    choices = [
        *matrices.gates(rng, qubits).values(),
        matrices.fourier(2**qubits),
        np.eye(2**qubits),
    ]
    u = nudged(rng, choices[rng.integers(len(choices))], 10**exponent)
    circuit = assert_circuit(u[:, : max(len(u) >> halvings, 1)], effort=effort, tol=tol)
    assert circuit.cnots <= RANDOM[0][qubits - 1] + 4 ** (qubits - 2) - 1


@pytest.mark.parametrize(("time", "most"), [(1e-9, 8), (1e-5, 8), (0.01, 170), (1, 170)])
@pytest.mark.long_search
def test_short_time_steps(time, most):
    assert assert_circuit(ising(3, time)).cnots <= 10
    assert assert_circuit(ising(5, time), effort=1).cnots <= most


@pytest.mark.parametrize(("qubits", "time", "most"), [(3, 1e-3, 9), (4, 0.01, 32)])
@pytest.mark.long_search
def test_gates_near_the_identity(qubits, time, most):
    assert assert_circuit(heisenberg(qubits, time)).cnots <= most


def test_a_large_tolerance_hides_no_exact_structure(rng):
    halves = reordered(np.kron(*matrices.isometry(rng, 64, 2).T), rng.permutation(12))
    exact = assert_circuit(halves, effort=0).cnots
    assert assert_circuit(halves, effort=0, tol=0.3).cnots <= exact < 100


def test_tolerance_buys_structure(rng):
    u = nudged(rng, np.kron(matrices.isometry(rng, 4), matrices.isometry(rng, 4)), 1e-8)
    assert assert_circuit(u, tol=1e-6).cnots == 6
    assert assert_circuit(u, effort=0).cnots >= 90


@pytest.mark.long_search
def test_errors_that_add_up_stay_within_tol():
    """Each weak coupling can be dropped alone, but they all peak on the same state."""
    for tol in 5.6e-4, 7.2e-4:
        assert_circuit(ising(7, 0.01), whole=True, tol=tol, effort=0)


@pytest.mark.parametrize(
    ("qubits", "inputs", "most"),
    [(1, 0, 0), (2, 0, 1), (3, 0, 3), (4, 0, 9), (6, 0, 33), (9, 0, 286), (2, 1, 3), (3, 1, 9),
     (3, 2, 14), (4, 3, 49), (5, 4, 213), (6, 4, 830), (9, 1, 1150)],
)  # fmt: skip
def test_isometries_and_states(rng, logged, qubits, inputs, most):
    v = matrices.isometry(rng, 2**qubits, 2**inputs)
    assert assert_circuit(v if inputs else v[:, 0]).cnots <= most
    assert not logged("fallback")
    assert_circuit(v, effort=0)


def test_states_with_structure(rng):
    ghz, w = np.zeros((2, 1024))
    ghz[[5, 1023 - 5]], w[1 << np.arange(10)] = (0.6, -0.8), 0.1**0.5
    pairs = np.kron(np.kron([0.6, 0, 0, 0.8j], [0, 0.6, 0.8, 0]), matrices.isometry(rng, 4)[0])
    assert assert_circuit(ghz).cnots <= 9
    assert assert_circuit(w, effort=1).cnots <= 17
    assert assert_circuit(reordered(pairs, rng.permutation(6))).cnots == 3
    assert assert_circuit(np.eye(64)[37]).cnots == assert_circuit(np.eye(64, 8)).cnots == 0


@pytest.mark.parametrize(("qubits", "columns"), [(16, 1), sweep(16, 2), sweep(20, 1)])
def test_long_circuits_on_many_qubits(rng, qubits, columns):
    v = matrices.isometry(rng, 2**qubits, columns)
    circuit = quantum.synthesize(v, effort=0, tol=1e-11)
    assert circuit.cnots < 2 * v.size
    assert np.linalg.norm(circuit.matrix(columns) - v, 2) < 1e-11


def test_twenty_qubits_with_structure():
    ghz = np.zeros(2**20)
    ghz[[0, -1]] = 0.5**0.5
    circuit = quantum.synthesize(ghz)
    assert circuit.cnots == 19
    assert abs(circuit.matrix(1)[:, 0] - ghz).max() < 1e-14


def test_an_error_in_one_direction_is_measured_whole(rng):
    spoiled, dense = np.eye(1024), matrices.isometry(rng, 128)
    spoiled[0, 1], dense[:, 3] = 1e-6, dense[:, 3] * (1 + 1e-7)
    assert quantum.synthesize(spoiled, effort=0).error == pytest.approx(1e-6, rel=0.05)
    assert 0.5e-7 < quantum.synthesize(dense, effort=0).error < 2e-7
    with pytest.raises(scipy.linalg.LinAlgError, match="no circuit"):
        quantum.synthesize(dense, effort=0, tol=0.99e-7)
