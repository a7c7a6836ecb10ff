"""Export to OpenQASM 2."""

from collections.abc import Iterator

from ._circuit import Circuit


def _real(x: float) -> str:
    """All the digits, and the point that the grammar asks for before an exponent."""
    text = repr(x)
    return text if "." in text else text.replace("e", ".0e")


def lines(circuit: Circuit) -> Iterator[str]:
    yield 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
    yield f"// global phase: {_real(circuit.phase)}\nqreg q[{circuit.qubits}];\n"
    places = [f"q[{k}]" for k in reversed(range(circuit.qubits))]
    for name, qubits, angles in circuit:
        if name == "cx":
            yield f"cx {places[qubits[0]]},{places[qubits[1]]};\n"
        else:
            yield f"u3({','.join(map(_real, angles))}) {places[qubits[0]]};\n"
