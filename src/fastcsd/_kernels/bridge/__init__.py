"""From NumPy arrays to matrix views, and the loop over a stack."""
