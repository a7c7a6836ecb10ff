"""``transpile(..., init_method="fastcsd")``, and the pass behind it."""

import numpy as np
import pytest

import matrices
from circuits import FREDKIN, TOFFOLI, pauli, unit_vector
from fastcsd import quantum
from helpers import norm, run_python, sweep

qiskit = pytest.importorskip("qiskit")
library, info = (
    pytest.importorskip("qiskit.circuit.library"),
    pytest.importorskip("qiskit.quantum_info"),
)
survey = pytest.importorskip("fastcsd.quantum._qiskit.survey")


def alone(operation):
    circuit = qiskit.QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits[::-1])
    return circuit


def compiled(given, **options):
    options = {"basis_gates": ["cx", "u"], "optimization_level": 0, "seed_transpiler": 0} | options
    return qiskit.transpile(given, init_method="fastcsd", **options)


def gates(rng):
    gate, small = (library.UnitaryGate(matrices.isometry(rng, m)) for m in (8, 4))
    return {
        "nested": (alone(alone(gate).to_gate()).to_instruction(), 14),
        "controlled": (small.control(ctrl_state=0), 10),
        "wrapped and controlled": (alone(small).to_gate().control(), 10),
        "annotated": (small.control(annotated=True).inverse(annotated=True), 10),
        "Hamiltonian": (library.HamiltonianGate(pauli("XZY"), 0.3), 4),
        "diagonal": (library.DiagonalGate(list(np.exp(0.7j * pauli("ZZZZ").diagonal()))), 6),
    }


@pytest.mark.parametrize("name", gates(np.random.default_rng(0)))
def test_every_matrix_is_reached(rng, name):
    operation, most = gates(rng)[name]
    made = compiled(given := alone(operation))
    assert made.count_ops()["cx"] <= most
    assert norm(info.Operator(made).data - info.Operator(given).data) < 1e-9


def test_states_and_isometries(rng):
    v = matrices.isometry(rng, 8, 2)
    for operation, most in (
        (library.StatePreparation(v[:, 0]), 3),
        (library.Initialize(v[:, 0]), 3),
        (library.Isometry(v, 1, 0), 9),
    ):
        made = compiled(given := alone(operation))
        assert made.count_ops()["cx"] <= most
        assert made.count_ops().get("reset", 0) == 3 * (operation.name == "initialize")
        assert norm(info.Statevector(made).data - info.Statevector(given).data) < 1e-9
    there = library.StatePreparation(v[:, 0])
    and_back = compiled(and_back_given := alone(there).compose(alone(there.inverse())))
    assert norm(evolved(and_back) - np.eye(8)[0]) < 1e-12
    on_any_input = compiled(and_back_given, qubits_initially_zero=False)
    assert norm(info.Operator(on_any_input).data - np.eye(8)) < 1e-12


def test_control_flow_and_the_options_of_the_pass(rng):
    given = qiskit.QuantumCircuit(3, 1)
    with given.if_test((0, 1)):
        given.unitary(matrices.isometry(rng, 8), range(3))
    given.ccx(0, 1, 2)
    given.append(library.QFTGate(3), range(3))
    made = quantum.SynthesizeMatrices(effort=0)(given)
    assert [step.name for step in made] == ["if_else", "ccx", "qft"]
    assert 14 < made[0].operation.blocks[0].count_ops()["cx"] <= 19


@pytest.mark.parametrize("layout", [None, [4, 2, 3]])
def test_the_device_is_known(layout):
    device = qiskit.transpiler.CouplingMap.from_line(6)
    given = alone(library.UnitaryGate(TOFFOLI))
    made = compiled(given, coupling_map=device, initial_layout=layout, optimization_level=1)
    assert made.count_ops()["cx"] <= 8


def test_approximation_degree(rng):
    given = alone(library.UnitaryGate(matrices.isometry(rng, 8)))
    made = compiled(given, approximation_degree=0.95, optimization_level=2)
    assert made.count_ops()["cx"] <= 11
    assert info.process_fidelity(info.Operator(made), info.Operator(given)) >= 0.95


def random_operation(rng, n, depth):
    """On n qubits: a preparation or a matrix, under wrappers, inverses and controls."""
    kind = rng.integers(8 if depth else 4)
    if kind == 0:
        return library.StatePreparation(matrices.isometry(rng, 2**n, 1)[:, 0])
    if kind == 1:
        columns = matrices.isometry(rng, 2**n, 2 ** rng.integers(n + 1))
        return library.Isometry(columns, 0, 0)
    if kind == 2:
        return library.UnitaryGate(matrices.isometry(rng, 2**n))
    if kind == 3:
        return library.DiagonalGate(list(np.exp(6j * rng.random(2**n))))
    if kind == 4:
        return random_circuit(rng, n, depth - 1).to_instruction()
    if kind == 5 and n > 1:
        inner = random_operation(rng, n - 1, depth - 1)
        control = qiskit.circuit.ControlModifier(1, int(rng.integers(2)))
        if isinstance(inner, qiskit.circuit.Gate) and rng.integers(2):
            return inner.control(1, ctrl_state=control.ctrl_state, annotated=False)
        return qiskit.circuit.AnnotatedOperation(inner, control)
    return undone(rng, random_operation(rng, n, depth - 1))


def undone(rng, operation):
    if isinstance(operation, qiskit.circuit.AnnotatedOperation) or rng.integers(2):
        return qiskit.circuit.AnnotatedOperation(operation, qiskit.circuit.InverseModifier())
    if isinstance(operation, library.StatePreparation):
        return operation.inverse().copy(name="undo")
    return operation.inverse()


def random_circuit(rng, n, depth):
    circuit = qiskit.QuantumCircuit(n, global_phase=rng.random())
    for _ in range(rng.integers(1, 3)):
        wires = rng.permutation(n)[: rng.integers(max(n - 2, 1), n + 1)].tolist()
        circuit.append(operation := random_operation(rng, len(wires), depth), wires)
        circuit.ry(rng.random(), int(rng.integers(n)))
        if rng.integers(2):
            circuit.append(undone(rng, operation), wires)
    return circuit


def evolved(circuit, start=None):
    start = info.Statevector.from_int(0, 2**circuit.num_qubits) if start is None else start
    return start.evolve(circuit).data


@pytest.mark.parametrize("seed", [*range(12), *(sweep(seed) for seed in range(12, 200))])
def test_the_stage_never_changes_the_state_or_adds_a_cnot(seed):
    rng = np.random.default_rng(seed)
    given, at_zero = random_circuit(rng, 4, 2), bool(seed % 3)
    start = None if at_zero else info.Statevector(matrices.isometry(rng, 16, 1)[:, 0])
    options = {"optimization_level": seed % 2, "qubits_initially_zero": at_zero}
    ours = compiled(given, **options)
    theirs = qiskit.transpile(given, basis_gates=["cx", "u"], **options)
    by_pass = quantum.SynthesizeMatrices(effort=0, qubits_initially_zero=at_zero)(given)
    for made in ours, qiskit.transpile(by_pass, basis_gates=["cx", "u"], **options):
        assert norm(evolved(made, start) - evolved(theirs, start)) < 1e-6
    assert cnots(ours) <= cnots(theirs)


def cnots(circuit):
    return circuit.count_ops().get("cx", 0)


def test_a_preparation_is_ours_only_on_qubits_at_zero(rng):
    state = library.StatePreparation(matrices.isometry(rng, 8, 1)[:, 0])

    def left_to_qiskit(*first, **options):
        given = qiskit.QuantumCircuit(3)
        for step in *first, state:
            given.append(step, range(step.num_qubits))
        return state.name in quantum.SynthesizeMatrices(**options)(given).count_ops()

    h, reset = library.HGate(), qiskit.circuit.Reset()
    assert left_to_qiskit(h) and left_to_qiskit(alone(h).to_gate())
    assert left_to_qiskit(qubits_initially_zero=False)
    assert not (left_to_qiskit() or left_to_qiskit(h, reset) or left_to_qiskit(library.Barrier(3)))
    looped = qiskit.QuantumCircuit(3)
    with looped.for_loop(range(2)):
        looped.append(state, range(3))
    assert quantum.SynthesizeMatrices()(looped) == looped


def wide_gates(rng):
    single, pair = (library.UnitaryGate(matrices.isometry(rng, m)) for m in (2, 4))
    ansatz = library.efficient_su2(5, reps=2)
    ansatz = ansatz.assign_parameters(rng.random(ansatz.num_parameters))
    ansatz.unitary(matrices.isometry(rng, 8), [3, 0, 1])
    spins = 1 - 2 * (np.arange(2**10)[:, None] >> np.arange(10) & 1)
    ring = np.exp(0.4j * (spins * np.roll(spins, 1, 1)).sum(1))
    return {
        "eleven controls": (single.control(11, ctrl_state=5, annotated=True), 520),
        "seven controls on two": (pair.power(2, annotated=True).control(7).inverse(), 400),
        "an ansatz's inverse": (ansatz.to_gate().inverse(annotated=True), 22),
        "a controlled ansatz": (ansatz.to_gate().control(), 145),
        "a wide diagonal": (library.DiagonalGate(list(ring)), 20),
    }


@pytest.mark.parametrize("name", wide_gates(np.random.default_rng(0)))
def test_wide_gates_are_broken_up(rng, name):
    operation, most = wide_gates(rng)[name]
    given, options = alone(operation), {"qubits_initially_zero": False}
    made, theirs = compiled(given, **options), qiskit.transpile(given, None, ["u", "cx"], **options)
    start = info.Statevector(unit_vector(matrices.gaussian(rng, (2**given.num_qubits,), complex)))
    assert cnots(made) <= most and norm(evolved(made, start) - evolved(theirs, start)) < 1e-9


def test_each_operation_gets_the_cheaper_circuit(rng, monkeypatch):
    """Our Toffoli gate is spoilt on purpose, so that only the other matrix should be ours."""
    real = survey.Job.synthesized

    def spoilt(job, options):
        way = real(job, options)
        for _ in range(20 * np.array_equal(job.operation.params[0], TOFFOLI)):
            way.made.cx(0, 1)
        return way

    monkeypatch.setattr(survey.Job, "synthesized", spoilt)
    toffoli, other = (alone(library.UnitaryGate(u)) for u in (TOFFOLI, matrices.isometry(rng, 8)))
    theirs = cnots(qiskit.transpile(toffoli, basis_gates=["cx", "u"], optimization_level=0))
    assert cnots(compiled(toffoli.compose(other))) == theirs + 14


def test_gates_that_cancel_in_qiskit_are_left_to_it(rng):
    there = library.Isometry(matrices.isometry(rng, 16, 4), 0, 0)
    given = alone(there).compose(alone(there.inverse()))
    theirs = qiskit.transpile(given, basis_gates=["cx", "u"], seed_transpiler=0)
    assert cnots(compiled(given, optimization_level=2)) <= cnots(theirs) < 27


@pytest.mark.parametrize("operation", [library.ModularAdderGate(3), library.UnitaryGate(FREDKIN)])
def test_no_more_t_gates_than_qiskit(operation):
    options = {"basis_gates": ["cx", "h", "s", "sdg", "t", "tdg"], "optimization_level": 2}
    both = compiled(alone(operation), **options), qiskit.transpile(alone(operation), **options)
    ours, theirs = (sum(step.name in ("t", "tdg") for step in made) for made in both)
    assert 0 < ours <= theirs


@pytest.mark.long_search
def test_only_high_levels_search_and_within_one_budget(rng, logged):
    one = alone(library.UnitaryGate(FREDKIN))
    compiled(one, optimization_level=1)
    assert logged("rule:") and not logged("search:")
    many = qiskit.QuantumCircuit(3)
    for phase in np.exp(1j * rng.random(60)):
        many.unitary(phase * FREDKIN, range(3))
    compiled(many, optimization_level=2)
    assert not logged("search:")
    assert cnots(compiled(one, optimization_level=2)) <= 7 and logged("search:")


def test_parameters_that_are_bound_later(rng):
    body = alone(library.UnitaryGate(matrices.isometry(rng, 4)))
    body.rz(qiskit.circuit.Parameter("t"), 0)
    given = alone(body.to_gate().control(annotated=False))
    bound = given.assign_parameters([0.3])
    for made in compiled(bound), compiled(given).assign_parameters([0.3]):
        assert norm(info.Operator(made).data - info.Operator(bound).data) < 1e-9


def test_an_array_is_a_layout():
    device, given = qiskit.transpiler.CouplingMap.from_line(6), alone(library.UnitaryGate(TOFFOLI))
    made = [
        quantum.SynthesizeMatrices(device, layout=layout, effort=0)(given)
        for layout in ([4, 2, 3], np.array([4, 2, 3]))
    ]
    assert made[0] == made[1]
    assert all(made[1].qubits[2] in step.qubits for step in made[1] if step.name == "cx")


def test_a_backend_with_instructions_of_its_own(rng):
    fakes = pytest.importorskip("qiskit.providers.fake_provider")
    backend = fakes.GenericBackendV2(3, control_flow=True, noise_info=False)
    backend.target.add_instruction(qiskit.circuit.Gate("own", 1, []), {(0,): None})
    given = alone(library.UnitaryGate(matrices.isometry(rng, 8)))
    assert cnots(compiled(given, backend=backend, basis_gates=None)) == 14


@pytest.mark.parametrize("gate", ["UnitaryGate(np.eye(8))", "DiagonalGate([1, -1] * 256)"])
def test_the_stage_is_the_first_call_of_a_process(gate):
    code = f"""
        import numpy as np, qiskit
        from qiskit.circuit.library import *
        given = qiskit.QuantumCircuit(9)
        given.append(gate := {gate}, range(gate.num_qubits))
        given.unitary(np.eye(8)[::-1], range(3))
        made = qiskit.transpile(given, None, ["u", "cx"], init_method="fastcsd")
        print(made.count_ops().get("cx"))
    """
    assert run_python(code) == "None"
