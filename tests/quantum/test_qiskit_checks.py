"""With our stage, pass or plugin, a circuit means what it does in Qiskit, and is as exact."""

import numpy as np
import pytest
from scipy.linalg import expm

import matrices
from circuits import pauli
from fastcsd import quantum
from helpers import norm, sweep

qiskit = pytest.importorskip("qiskit")
library, info, fakes = (
    pytest.importorskip(f"qiskit.{name}")
    for name in ("circuit.library", "quantum_info", "providers.fake_provider")
)
checking, simulating, small_gates = (
    pytest.importorskip(f"fastcsd.quantum._qiskit.{name}")
    for name in ("checking", "simulating", "small_gates")
)

CHAIN = sum(map(pauli, ["XXI", "YYI", "ZZI", "IXX", "IYY", "IZZ", "XII"]))
BASIS = {"basis_gates": ["u", "cx"]}


def in_turn(*operations):
    circuit = qiskit.QuantumCircuit(max(operation.num_qubits for operation in operations))
    for operation in operations:
        circuit.append(operation, range(operation.num_qubits))
    return circuit


def both(given, **options):
    return [
        qiskit.transpile(given, init_method=method, seed_transpiler=0, **options)
        for method in ("fastcsd", None)
    ]


def random_gate(rng, qubits):
    return library.UnitaryGate(matrices.isometry(rng, 2**qubits))


def step(time):
    return library.UnitaryGate(expm(-1j * time * CHAIN))


def edited(operation, angle=0.0, phase=0.0):
    definition = operation.definition.copy()
    definition.global_phase += phase
    if angle:
        definition.rx(angle, 0)
    operation.definition = definition
    return operation


class OwnDiagonal(library.DiagonalGate):
    def _define(self):
        self.definition = in_turn(library.QFTGate(3), library.CCXGate())


class OwnPreparation(library.StatePreparation):
    _define = OwnDiagonal._define


def controlled(rng, *more):
    return in_turn(random_gate(rng, 2), library.HGate(), *more).to_gate().control(annotated=False)


def with_stale_definition(rng):
    gate = random_gate(rng, 2).control(annotated=False)
    gate.params = [matrices.isometry(rng, 4)]
    return gate


def trotter(time):
    return library.PauliEvolutionGate(info.SparsePauliOp(["XX", "ZI", "IZ"]), time)


def state(rng):
    return matrices.isometry(rng, 8, 1)[:, 0]


# Each claims a matrix or a state, of which Qiskit makes something else.
MISLEADING = {
    "reversed and controlled": lambda rng: controlled(rng).reverse_ops(),
    "a reversed matrix": lambda rng: edited(random_gate(rng, 3)).reverse_ops(),
    "a Trotter step": lambda rng: controlled(rng, trotter(1.0)),
    "a short Trotter step": lambda rng: controlled(rng, trotter(1e-4)),
    "a stale definition": with_stale_definition,
    "an edited Hamiltonian": lambda _: edited(library.HamiltonianGate(CHAIN, 1.0), angle=1e-7),
    "an edited phase": lambda rng: edited(controlled(rng), phase=0.3),
    "a subclass": lambda _: OwnDiagonal([1, -1] * 4),
    "a power of a power": lambda rng: random_gate(rng, 3).power(3, annotated=True).power(0.5),
    "a standard gate's name": lambda rng: in_turn(random_gate(rng, 3)).to_gate().copy("ccx"),
    "an edited state": lambda rng: edited(library.StatePreparation(state(rng)), angle=1e-7),
    "a reversed state": lambda rng: edited(library.StatePreparation(state(rng))).reverse_ops(),
    "an edited Initialize": lambda rng: edited(library.Initialize(state(rng)), angle=0.5),
    "an edited isometry": lambda rng: edited(library.Isometry(state(rng), 0, 0), angle=0.5),
    "a preparation's subclass": lambda rng: OwnPreparation(state(rng)),
}


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")  # from Qiskit
@pytest.mark.parametrize("name", MISLEADING)
def test_qiskits_reading_of_an_operation_is_kept(rng, name):
    given = in_turn(MISLEADING[name](rng))
    ours, theirs = both(given, optimization_level=0, **BASIS)
    by_pass = quantum.SynthesizeMatrices(effort=0)(given)
    for made in ours, qiskit.transpile(by_pass, optimization_level=0, **BASIS):
        assert norm(info.Statevector(made).data - info.Statevector(theirs).data) < 1e-10
        if "reset" not in made.count_ops():
            assert norm(info.Operator(made).data - info.Operator(theirs).data) < 1e-10


def test_an_approximation_does_not_hide_another_meaning(rng):
    given = in_turn(controlled(rng).reverse_ops())
    assert quantum.SynthesizeMatrices(effort=0, fidelity=0.5)(given) == given


def test_equal_claims_are_checked_one_by_one_at_any_depth(rng):
    gate, given = random_gate(rng, 2).control(annotated=False), qiskit.QuantumCircuit(3, 1)
    pair = in_turn(gate, gate.reverse_ops().copy("other"))
    with given.if_test((0, 1)):
        given.append(pair.to_instruction(), range(3))
    block = quantum.SynthesizeMatrices(effort=1)(given)[0].operation.blocks[0]
    assert set(block.count_ops()) == {"u", "cx", "other"}
    assert norm(info.Operator(block).data - info.Operator(pair).data) < 1e-12


def test_what_cannot_be_checked_is_left_to_qiskit(rng):
    body = in_turn(random_gate(rng, 3), qiskit.circuit.Gate("opaque", 1, [])).to_gate()
    for operation in body.inverse(annotated=True), random_gate(rng, 1).control(30, annotated=True):
        assert quantum.SynthesizeMatrices()(given := in_turn(operation)) == given


def test_a_definition_that_was_only_looked_at_costs_no_gain(rng):
    for operation in library.StatePreparation(state(rng)), library.Initialize(state(rng)):
        assert both(in_turn(edited(operation)), **BASIS)[0].count_ops()["cx"] == 3


def test_qiskits_rounding_under_a_modifier_costs_no_gain():
    given = in_turn(step(1e-3).control(annotated=True))
    ours, theirs = both(given, optimization_level=1, **BASIS)
    assert 2 * ours.num_nonlocal_gates() < theirs.num_nonlocal_gates()
    assert error(ours, given) < 1e-10


def error(made, given):
    right = info.Operator(given).data
    return norm(info.Operator.from_circuit(made).data[: len(right), : len(right)] - right)


def assert_as_exact(ours, theirs, given):
    assert error(ours, given) <= 1e-9 + 2 * error(theirs, given)


def line(qubits):
    device = qiskit.transpiler.CouplingMap.from_line(qubits)
    return fakes.GenericBackendV2(qubits, ["ecr", "rz", "sx", "x"], coupling_map=device, seed=0)


TARGETS = {
    "a basis": lambda: BASIS,
    "no basis": dict,
    "level 3": lambda: BASIS | {"optimization_level": 3},
    "a backend": lambda: {"backend": line(5)},
    "a scattered layout": lambda: {"backend": line(5), "initial_layout": [4, 0, 2]},
}


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("time", [1e-4, *map(sweep, (1e-7, 1e-6, 1e-5, 1e-3, 1e-2))])
def test_the_later_passes_cost_no_digits(time, target):
    given = in_turn(step(time))
    ours, theirs = both(given, **TARGETS[target]())
    assert_as_exact(ours, theirs, given)
    if target != "no basis":  # where Qiskit leaves the matrix whole
        assert ours.num_nonlocal_gates() <= theirs.num_nonlocal_gates()


@pytest.mark.parametrize("time", [1e-4, 1e-3])
def test_the_plugin_costs_no_digits(time):
    given = in_turn(step(time))
    ours = qiskit.transpile(given, unitary_synthesis_method="fastcsd", **BASIS)
    assert_as_exact(ours, qiskit.transpile(given, **BASIS), given)


def test_the_plugin_leaves_a_gate_whose_circuits_would_be_rounded(rng, logged, monkeypatch):
    monkeypatch.setattr("fastcsd.quantum._qiskit.plugin._loses_digits", lambda *_: True)
    given = in_turn(random_gate(rng, 3))
    ours = qiskit.transpile(given, unitary_synthesis_method="fastcsd", **BASIS)
    assert ours == qiskit.transpile(given, **BASIS) and logged("fallback: the plugin leaves")


def test_the_stage_tries_other_circuits_before_it_leaves_a_gate(rng, logged, monkeypatch):
    asked = []
    monkeypatch.setattr(checking.Checker, "is_as_exact", lambda *a, **k: bool(asked.append(a)))
    ours, theirs = both(in_turn(random_gate(rng, 3)), **BASIS)
    assert len(asked) > 2 and logged("is left to Qiskit, to keep its digits")
    assert ours.count_ops() == theirs.count_ops()


def test_a_wide_circuit_loses_only_the_replacement_that_would_be_rounded(rng):
    given, small, gate = qiskit.QuantumCircuit(30, 1), step(1e-4), random_gate(rng, 4)
    given.h(range(3, 30))
    given.rz(qiskit.circuit.Parameter("t"), 20)
    given.append(small, range(3))
    given.append(gate, range(10, 14))
    given.measure(29, 0)
    ours, theirs = both(given, **BASIS)
    assert ours.count_ops()["cx"] <= theirs.count_ops()["cx"] - 30

    def on_the_first_three(made):
        part = qiskit.QuantumCircuit(made.qubits[:3])
        part.data = [step for step in made if step.qubits[0] in part.qubits]
        u = info.Operator(part).data
        return norm(u * np.exp(1j * np.angle(np.vdot(u, small))) - small.to_matrix())

    assert on_the_first_three(ours) <= 1e-9 + 2 * on_the_first_three(theirs)


def test_gains_are_kept_among_measurements_parameters_and_branches(rng):
    given = qiskit.QuantumCircuit(5, 1)
    given.rx(qiskit.circuit.Parameter("t"), 0)
    given.cp(1e-7, 0, 4)  # the passes drop this from both circuits
    given.initialize(state(rng), [4, 0, 2])
    given.measure(1, 0)
    with given.if_test((0, 1)):
        given.append(random_gate(rng, 3), [3, 2, 1])
    given.swap(0, 1)
    given.append(random_gate(rng, 4), range(4))
    given.rz(0.3, 0)
    given.measure(0, 0)
    ours, theirs = both(given, basis_gates=["u", "cx", "if_else", "reset"])
    assert ours.count_ops()["cx"] <= 3 + 61 < theirs.count_ops()["cx"]


def test_barriers_save_a_large_circuit_from_the_passes(rng):
    circuit = qiskit.QuantumCircuit(2, global_phase=0.3)
    for _ in range(50):
        circuit.u(*rng.uniform(0.2, 0.7, 3), 0)
        circuit.u(*rng.uniform(0.2, 0.7, 3), 1)
        circuit.cx(0, 1)
    assert small_gates.with_barriers(circuit) is None
    circuit.u(0, 0, 1e-6, 1)
    circuit.cx(1, 0)
    guarded, passes = small_gates.with_barriers(circuit), qiskit.transpiler.passes
    assert guarded.count_ops()["barrier"] == 1
    errors = [
        error(passes.RemoveIdentityEquivalent()(made), circuit) for made in (circuit, guarded)
    ]
    assert errors[0] > 1e-7 and errors[1] < 1e-13


@pytest.mark.parametrize("seed", [sweep(seed) for seed in range(4)])
def test_a_large_gate_keeps_its_gain_and_its_digits_on_a_device(seed):
    given = in_turn(random_gate(np.random.default_rng(seed), 6))
    device = qiskit.transpiler.CouplingMap.from_line(6)
    ours, theirs = both(given, basis_gates=["cz", "rz", "sx", "x"], coupling_map=device)
    assert_as_exact(ours, theirs, given)
    assert ours.count_ops()["cz"] <= 1520


def test_a_small_sum_across_a_control_gets_a_barrier():
    circuit = qiskit.QuantumCircuit(2)
    circuit.u(0.3, 0.4, 0.5, 0)
    circuit.cx([0] * 51, [1] * 51)
    circuit.u(0.6, 0.7, 1e-5 - 0.4, 0)
    guarded = small_gates.with_barriers(circuit)
    assert guarded.count_ops()["barrier"] == 1 and error(guarded, circuit) < 1e-14


def test_a_parameter_that_cannot_take_any_value(rng):
    given = in_turn(random_gate(rng, 3))
    given.rx((1e9 * qiskit.circuit.Parameter("t")).arcsin(), 0)
    assert both(given, **BASIS)[0].count_ops()["cx"] == 14


def test_small_gates_survive_the_passes(rng):
    phases = rng.random(16)
    signs = pauli("ZZIZ").diagonal().real
    u = np.diag(np.exp(1j * (phases + signs * (3e-7 - phases @ signs / 16))))
    circuit = quantum.synthesize(u, effort=0)
    errors = [
        norm(info.Operator(qiskit.transpiler.passes.RemoveIdentityEquivalent()(made)).data - u)
        for made in (circuit.to_qiskit(), small_gates.exported(circuit))
    ]
    assert errors[0] > 1e-7 and errors[1] < 1e-13


@pytest.mark.parametrize("seed", range(4))
def test_the_simulation_is_qiskits_operator(seed):
    from qiskit.circuit.random import random_circuit

    rng, circuit = np.random.default_rng(seed), random_circuit(5, 30, seed=seed)
    circuit.global_phase = 0.4
    circuit.append(random_gate(rng, 3), [4, 0, 2])
    circuit.append(library.GlobalPhaseGate(0.2), [])
    circuit.append(library.MCXGate(3, ctrl_state=2), [1, 3, 0, 4])
    program = simulating.Program(circuit, simulating.unroller())
    made = program.apply(np.eye(32, dtype=complex), range(5)[::-1])
    assert norm(made - info.Operator(circuit).data) < 1e-12


def test_the_check_sees_an_error_through_a_layout(rng):
    meant = in_turn(random_gate(rng, 3), library.SwapGate())
    spoilt = meant.copy()
    spoilt.rx(1e-8, 1)
    options = {"initial_layout": [4, 0, 2], "optimization_level": 0}
    good, bad = (qiskit.transpile(given, line(6), **options) for given in (meant, spoilt))
    checker = checking.Checker()
    assert checker.is_as_exact(meant, good, lambda: bad) is True
    assert checker.is_as_exact(meant, bad, lambda: good) is False
