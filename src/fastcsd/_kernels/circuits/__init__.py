"""From a matrix to a quantum circuit; docs/synthesis.md has the method."""
