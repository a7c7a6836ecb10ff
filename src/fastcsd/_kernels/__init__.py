"""Compiled kernels: one algorithm a module, in layers; see docs/architecture.md."""
