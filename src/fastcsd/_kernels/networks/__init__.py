"""A unitary matrix as a network of rotations."""
