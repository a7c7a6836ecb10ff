"""The derivatives that `fastcsd.torch` and `fastcsd.jax` share.

`operations.py` computes on NumPy arrays, and `checks.py` finds the derivatives that do not exist.
`rules.py` has each derivative, once, on either library's tensors. `functions.py` has the public
functions.
"""
