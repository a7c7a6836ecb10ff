"""The decompositions on PyTorch's tensors, on their own device, mostly from matrix products.

On a GPU a product is nearly free, while a factorisation is slow, and so is every wait for a number
to reach the host. Nothing here takes a QR factorisation of a stack, or any SVD.

Unless a function says otherwise, it takes a stack with one leading dimension. A slice that has
converged is frozen while the others go on, so its result does not depend on them.
"""
