"""Each export in its real library."""

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning

import matrices
from fastcsd import quantum
from helpers import norm, run_python


@pytest.fixture(params=["random", "idle qubits", "tiny angle", "nothing"])
def u(request, rng):
    return {
        "random": matrices.isometry(rng, 16),
        "idle qubits": np.kron(np.kron(np.eye(2), matrices.isometry(rng, 4)), np.eye(2)),
        "tiny angle": np.array([[np.cos(5e-6), -np.sin(5e-6)], [np.sin(5e-6), np.cos(5e-6)]]),
        "nothing": 1j * np.eye(4),
    }[request.param]


def operator(circuit):
    return pytest.importorskip("qiskit.quantum_info").Operator.from_circuit(circuit).data


@pytest.mark.parametrize("from_c", [True, False])
def test_qiskit(u, monkeypatch, from_c):
    pytest.importorskip("qiskit")
    if not from_c:
        monkeypatch.setattr("fastcsd.quantum._circuit.exports.qiskit.capi", None)
    assert norm(operator(quantum.synthesize(u).to_qiskit()) - u) < 1e-13


def test_qiskit_c_interface_is_used_only_as_declared(rng, monkeypatch, logged):
    capi, circuit = (
        pytest.importorskip("qiskit.capi"),
        quantum.synthesize(matrices.isometry(rng, 4)),
    )
    expected = circuit.to_qiskit()
    assert not logged("fallback: Qiskit's C")
    monkeypatch.setattr(capi.qk_circuit_gate, "argtypes", capi.qk_circuit_gate.argtypes[:-1])
    assert circuit.to_qiskit() == expected and logged("fallback: Qiskit's C")


def test_qiskit_on_its_own_coupling_map(rng):
    info = pytest.importorskip("qiskit.quantum_info")
    star = pytest.importorskip("qiskit.transpiler").CouplingMap([(0, 1), (0, 2)])
    gate = info.Operator(matrices.isometry(rng, 8))
    circuit = quantum.synthesize(gate, coupling=star)
    made = circuit.to_qiskit()
    assert all(made.qubits[0] in step.qubits for step in made if step.name == "cx")
    assert norm(operator(made) - gate.data) < 1e-13
    assert circuit.to_qiskit(qubits=np.array([5, 0, 2])).num_qubits == 6
    for bad in [0, 1], [0, 1, 1], [0, 1, -1], [0, 1, "2"]:
        with pytest.raises(ValueError, match="qubits must be"):
            circuit.to_qiskit(qubits=bad)


@pytest.mark.parametrize("entry", ["state", "isometry", "data", "bit strings", "block"])
def test_every_entry_reads_a_coupling_map_as_qiskit_does(rng, entry):
    qiskit = pytest.importorskip("qiskit")
    n = 24 if entry == "bit strings" else 4
    edges = [(0, 1), (0, 2), *((k, k + 1) for k in range(2, n - 1))]
    call, given = {
        "state": (quantum.synthesize, matrices.isometry(rng, 16, 1)),
        "isometry": (quantum.synthesize, matrices.isometry(rng, 16, 2)),
        "data": (quantum.prepare, rng.random(13)),
        "bit strings": (quantum.prepare, {24 * "0": 1, 24 * "1": 2, 12 * "01": 3}),
        "block": (lambda a, **options: quantum.block_encode(a, **options)[0], rng.random((8, 8))),
    }[entry]
    circuit = call(given, coupling=qiskit.transpiler.CouplingMap(edges), effort=0)
    for made in circuit.to_qiskit(), qiskit.qasm2.loads(circuit.to_qasm()):
        pairs = [sorted(made.find_bit(q).index for q in s.qubits) for s in made if s.name == "cx"]
        assert set(map(tuple, pairs)) == set(edges)
    assert circuit == call(given, coupling=[(n - 1 - a, n - 1 - b) for a, b in edges], effort=0)


def test_a_bad_coupling_map_is_named_in_its_own_numbering():
    coupling_map = pytest.importorskip("qiskit.transpiler").CouplingMap
    for edges, message in ([(0, 1)], "from 0 to 2"), ([(0, 1), (1, 3)], "names qubit 3"):
        with pytest.raises(ValueError, match=message):
            quantum.synthesize(np.eye(8), coupling=coupling_map(edges))


@pytest.mark.parametrize("function", [quantum.synthesize, quantum.prepare, quantum.block_encode])
def test_a_circuit_as_input_is_named(function):
    own = quantum.synthesize(np.eye(4)[::-1])
    for module in "qiskit", "cirq":
        pytest.importorskip(module)
    for given, message in [
        (own, r"\.matrix\(\)"),
        (own.to_qiskit(), "quantum_info.Operator"),
        (own.to_cirq(), r"\.unitary\(\)"),
        (own.to_qasm(), "not OpenQASM"),
        ("gate.qasm", "not OpenQASM"),
    ]:
        with pytest.raises(ValueError, match=message):
            function(given)


def test_qasm(u):
    text = quantum.synthesize(u).to_qasm()
    built = operator(pytest.importorskip("qiskit.qasm2").loads(text, strict=True))
    phase = float(text.split("global phase: ")[1].split()[0])
    assert norm(np.exp(1j * phase) * built - u) < 1e-13


def test_cirq(u):
    cirq, circuit = pytest.importorskip("cirq"), quantum.synthesize(u)
    assert norm(circuit.to_cirq().unitary() - u) < 1e-13
    own = cirq.GridQubit.rect(1, circuit.qubits)[::-1]
    assert norm(circuit.to_cirq(qubits=own).unitary(own) - u) < 1e-13
    mixed = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(circuit.to_cirq())
    assert norm(mixed.final_density_matrix - np.outer(u[:, 0], u[:, 0].conj())) < 1e-13
    with pytest.raises(ValueError, match="different ones"):
        circuit.to_cirq(qubits=[*own, own[0]])


def test_qasm_3(u):
    pytest.importorskip("qiskit_qasm3_import")
    built = pytest.importorskip("qiskit.qasm3").loads(quantum.synthesize(u).to_qasm(version=3))
    # The standard and Qiskit give these the same matrices, as they do not for U and u3.
    assert set(built.count_ops()) <= {"p", "ry", "cx"}
    assert norm(operator(built) - u) < 1e-13


def test_wires_are_checked_before_they_reach_qiskit(rng):
    pytest.importorskip("qiskit.capi")
    circuit = quantum.synthesize(matrices.isometry(rng, 4))
    circuit.qubits = 1
    with pytest.raises(ValueError, match="not on its qubits"):
        circuit.to_qiskit()


def test_pennylane(u):
    qml, circuit = pytest.importorskip("pennylane"), quantum.synthesize(u)
    tape = qml.tape.QuantumScript(circuit.to_pennylane())
    assert norm(qml.matrix(tape, range(circuit.qubits)) - u) < 1e-13
    own = ["b", 7, "a", (0, 1)][: circuit.qubits]
    assert (
        norm(qml.matrix(qml.tape.QuantumScript(circuit.to_pennylane(wires=own)), own) - u) < 1e-13
    )

    @qml.qnode(qml.device("default.qubit", wires=circuit.qubits))
    def prepare():
        circuit.to_pennylane()
        return qml.state()

    assert norm(prepare() - u[:, 0]) < 1e-13


@pytest.mark.parametrize("level", [0, 1, 2, 3])
def test_plugin(rng, logged, level):
    qiskit = pytest.importorskip("qiskit")
    from qiskit.providers.fake_provider import GenericBackendV2

    given = qiskit.QuantumCircuit(4)
    given.unitary(matrices.isometry(rng, 8), [3, 0, 1])
    given.unitary(matrices.isometry(rng, 4), [2, 3])
    options = {"unitary_synthesis_method": "fastcsd", "optimization_level": level}
    plain = qiskit.transpile(given, basis_gates=["u", "cx"], **options)
    assert plain.count_ops()["cx"] <= 14 + 3 and logged("fit: 3 qubits")
    assert norm(operator(plain) - operator(given)) < 1e-7

    line, basis = [[0, 1], [2, 1], [2, 3]], ["ecr", "rz", "sx", "x"]
    backend = GenericBackendV2(4, basis, coupling_map=line, noise_info=False, seed=0)
    routed = qiskit.transpile(given, backend, seed_transpiler=0, **options)
    assert set(routed.count_ops()) <= set(basis)
    pairs = [[routed.find_bit(q).index for q in op.qubits] for op in routed if op.name == "ecr"]
    assert all(pair in line for pair in pairs)
    assert norm(operator(routed) - operator(given)) < 1e-7


def test_plugin_takes_options(rng):
    qiskit = pytest.importorskip("qiskit")
    given = qiskit.QuantumCircuit(3)
    given.unitary(matrices.isometry(rng, 8), range(3))
    options = {"basis_gates": ["u", "cx"], "unitary_synthesis_method": "fastcsd"}
    made = qiskit.transpile(given, unitary_synthesis_plugin_config={"effort": 0}, **options)
    assert made.count_ops()["cx"] == 19
    with pytest.raises(ValueError, match="efort"):
        qiskit.transpile(given, unitary_synthesis_plugin_config={"efort": 0}, **options)


def test_plugin_falls_back_on_the_default(rng):
    qiskit = pytest.importorskip("qiskit")
    given = qiskit.QuantumCircuit(3)
    given.unitary(matrices.isometry(rng, 8), range(3))
    step = qiskit.transpiler.passes.UnitarySynthesis(
        ["u", "cx"], method="fastcsd", plugin_config={"tol": 1e-17}, fallback_on_default=True
    )
    with pytest.warns(LinAlgWarning, match="leaves a gate to Qiskit"):
        made = step(given)
    assert "unitary" not in made.count_ops() and norm(operator(made) - operator(given)) < 1e-7


def test_no_library_is_imported_unasked():
    code = """
        import sys, fastcsd
        fastcsd.quantum.synthesize([0.6, 0.8]).to_qasm()
        print(sorted({"qiskit", "cirq", "pennylane"} & set(sys.modules)))
    """
    assert run_python(code) == "[]"
