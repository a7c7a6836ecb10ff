"""Coupling graphs: which pairs of qubits can take a CNOT."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import combinations, pairwise
from numbers import Integral
from typing import Any

import numpy as np

from ..._kernels.core.types import Array
from .._circuit.gates import CNOT, Gates, Pair

# Farther than any two connected qubits are.
APART = 100


def _distances(adjacent: Array) -> Array:
    """By Floyd and Warshall's method."""
    found = np.where(adjacent, 1, APART)
    np.fill_diagonal(found, 0)
    for k in range(len(found)):
        found = np.minimum(found, found[:, k, None] + found[k])
    return found.astype(np.int8)


class Graph:
    """Some qubits of a device, by their distances on it. Paths may lead through other qubits."""

    def __init__(self, distances: Array) -> None:
        self.distances, self.qubits = np.ascontiguousarray(distances), len(distances)
        self._parts: dict[tuple[int, ...], Graph] = {}

    def __hash__(self) -> int:
        return hash(self.distances.tobytes())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Graph) and np.array_equal(self.distances, other.distances)

    @classmethod
    def of(cls, qubits: int, edges: Iterable[Pair]) -> "Graph":
        adjacent = np.zeros((qubits, qubits), bool)
        for a, b in edges:
            adjacent[a, b] = adjacent[b, a] = True
        return cls(_distances(adjacent))

    @cached_property
    def inner(self) -> "Graph":
        """With the distances along paths that stay among these qubits."""
        return Graph(_distances(self.distances == 1))

    @cached_property
    def is_connected(self) -> bool:
        return bool(self.inner.distances.max() < APART)

    @cached_property
    def prices(self) -> Array:
        """The CNOTs that one between two qubits becomes: four for each qubit between them."""
        return np.asarray(np.maximum(4 * (self.distances.astype(int) - 1), 1))

    @cached_property
    def neighbours(self) -> list[list[int]]:
        return [np.flatnonzero(row == 1).tolist() for row in self.distances]

    @cached_property
    def edges(self) -> list[Pair]:
        """The coupled pairs, and as few and as near others as connect all the qubits."""
        pairs = sorted(combinations(range(self.qubits), 2), key=lambda pair: self.distances[pair])
        part, edges = np.arange(self.qubits), []
        for a, b in pairs:
            if self.distances[a, b] == 1 or part[a] != part[b]:
                edges.append((a, b))
                part[part == part[a]] = part[b]
        return edges

    def on(self, wires: Sequence[int]) -> "Graph":
        if (key := tuple(wires)) not in self._parts:
            self._parts[key] = Graph(self.distances[np.ix_(key, key)])
        return self._parts[key]

    def path(self, start: int, end: int) -> list[int]:
        """A shortest one, in a connected graph."""
        path, left = [start], self.inner.distances[end].tolist()
        while path[-1] != end:
            path.append(min(self.neighbours[path[-1]], key=left.__getitem__))
        return path

    def tree(self, terminals: list[int], root: int) -> list[Pair]:
        """A short one from the root to the terminals: edges (parent, child), parents first."""
        reached, edges = [root], list[Pair]()
        while left := [qubit for qubit in terminals if qubit not in reached]:
            i, j = divmod(int(self.inner.distances[np.ix_(reached, left)].argmin()), len(left))
            path = self.path(reached[i], left[j])
            edges += pairwise(path)
            reached += path[1:]
        return edges

    def price(self, gates: Gates) -> int:
        """The CNOTs, if each one between distant qubits is bridged by itself."""
        is_cnot = gates["kind"] == CNOT
        return int(self.prices[gates["control"][is_cnot], gates["target"][is_cnot]].sum())

    def peeling_order(self, fresh: int) -> list[int]:
        """An order in which each qubit leaves the later ones connected, and follows a neighbour
        where it can. The first `fresh` qubits stay among themselves."""
        order: list[int] = []
        for group in (range(fresh), range(fresh, self.qubits)):
            for _ in group:
                left = [qubit for qubit in range(self.qubits) if qubit not in order]

                def merit(qubit: int, left: list[int] = left) -> tuple[bool, int, int]:
                    rest = [other for other in left if other != qubit]
                    cuts = bool(rest) and not self.on(rest).is_connected
                    gap = int(self.distances[order[-1], qubit]) if order else 0
                    return cuts, gap, -int(self.distances[qubit, left].sum())

                order.append(min((qubit for qubit in left if qubit in group), key=merit))
        return order


def edges_of(graph: Graph | None, qubits: int) -> list[Pair]:
    return list(combinations(range(qubits), 2)) if graph is None else graph.edges


def _is_qiskits(coupling: Any) -> bool:
    return hasattr(coupling, "get_edges") and hasattr(coupling, "physical_qubits")


def _pairs_in(coupling: Any) -> tuple[list[Any], list[Any]]:
    """The pairs, and the qubits that a graph object lists."""
    if _is_qiskits(coupling):
        return list(coupling.get_edges()), list(coupling.physical_qubits)
    if hasattr(coupling, "edges") and hasattr(coupling, "nodes"):  # networkx
        return list(coupling.edges()), list(coupling.nodes())
    return [tuple(pair) for pair in coupling], []


def as_graph(coupling: Any, qubits: int) -> Graph | None:
    """The user's `coupling`, or None if it couples every pair.

    A CouplingMap is in Qiskit's numbering, whose first qubit is our last. It is checked in that
    numbering, so that a message names the qubits as the user does.
    """
    if coupling is None:
        return None
    kinds = "'line', pairs of qubits, a CouplingMap or a networkx graph"
    if isinstance(coupling, str):
        if coupling != "line":
            raise ValueError(f"coupling must be {kinds}; got {coupling!r}")
        coupling = pairwise(range(qubits))
    try:
        pairs, named = _pairs_in(coupling)
    except TypeError:
        raise ValueError(f"coupling must be {kinds}; got {coupling!r}") from None
    for qubit in [*named, *(qubit for pair in pairs for qubit in pair)]:
        if (
            isinstance(qubit, bool)
            or not isinstance(qubit, Integral)
            or not 0 <= int(qubit) < qubits
        ):
            raise ValueError(
                f"coupling names qubit {qubit!r}, but the qubits are 0 to {qubits - 1}"
            )
    for pair in pairs:
        if len(pair) != 2 or pair[0] == pair[1]:
            raise ValueError(f"coupling must list pairs of two different qubits; got {pair!r}")
    graph = Graph.of(qubits, pairs)
    if not graph.is_connected:
        lost = int(graph.distances[0].argmax())
        raise ValueError(f"coupling must connect all the qubits; no path leads from 0 to {lost}")
    if _is_qiskits(coupling):
        graph = graph.on(range(qubits)[::-1])
    return graph if graph.distances.max() > 1 else None
