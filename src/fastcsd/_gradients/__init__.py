"""The derivatives that `fastcsd.torch` and `fastcsd.jax` share.

`operations.py` and `solves.py` compute on NumPy arrays. `rules.py` has each derivative, once, on
either library's tensors. `functions.py` has the public functions.
"""
