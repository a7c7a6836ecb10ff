"""The steps of a CS decomposition that clusters and GPUs share, written once.

They work through the `Operations` of `operations.py`, which `mpi/` supplies on ScaLAPACK and
`_tensors/` on PyTorch. The kernels of the same names do these steps on the host's own cores.
"""
