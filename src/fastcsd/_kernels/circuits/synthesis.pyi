from fastcsd._kernels.bridge.driver import Team
from fastcsd._kernels.core.types import Array, Arrays, Report

def nearest(inputs: Arrays, outputs: Arrays, team: Team) -> Report: ...

class Search:
    count: int
    depth: int
    def find(
        self, inputs: Arrays, outputs: Arrays, team: Team, leaf: int, slack: float, done: Array
    ) -> Report: ...
    def write(
        self, inputs: Arrays, outputs: Arrays, team: Team, wires: Array, angles: Array
    ) -> Report: ...

def measure(
    inputs: Arrays, outputs: Arrays, team: Team, wires: Array, angles: Array, tol: float
) -> Report: ...
def multiply_out(
    inputs: Arrays, outputs: Arrays, team: Team, wires: Array, angles: Array, angle: float
) -> Report: ...
def fill_qiskit(
    add_gate: int, circuit: int, cx: int, u: int, qubits: int, wires: Array, angles: Array
) -> int: ...
