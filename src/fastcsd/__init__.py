"""A fast and accurate CS (cosine-sine) decomposition, and a drop-in for scipy.linalg.cossin."""

from importlib import import_module as _import_module

from . import _frontend as _frontend  # first, since NumPy may load an OpenMP runtime too
from ._cca import CCAResult, cca, cca_values
from ._cca_test import CCATestResult, cca_test
from ._config import __version__, show_config
from ._csd import cossin, csd
from ._csd2by1 import CSD2by1Result, csd2by1
from ._demultiplex import DemultiplexResult, demultiplex
from ._eig import eig, eigh
from ._grassmann import grassmann_exp, grassmann_log
from ._gsvd import GSVDResult, gsvd, gsvd_values
from ._patch import patch_scipy, unpatch_scipy
from ._polar import polar
from ._rotations import RotationsResult, rotations
from ._subspaces import PrincipalVectors, principal_vectors, subspace_angles
from ._takagi import TakagiResult, takagi
from ._unitary_eig import UnitaryEigResult, unitary_eig

__all__ = [
    "CCAResult",
    "CCATestResult",
    "CSD2by1Result",
    "DemultiplexResult",
    "GSVDResult",
    "PrincipalVectors",
    "RotationsResult",
    "TakagiResult",
    "UnitaryEigResult",
    "__version__",
    "cca",
    "cca_test",
    "cca_values",
    "cossin",
    "csd",
    "csd2by1",
    "demultiplex",
    "eig",
    "eigh",
    "grassmann_exp",
    "grassmann_log",
    "gsvd",
    "gsvd_values",
    "patch_scipy",
    "polar",
    "principal_vectors",
    "rotations",
    "show_config",
    "subspace_angles",
    "takagi",
    "unitary_eig",
    "unpatch_scipy",
]


def __getattr__(name: str) -> object:
    """`fastcsd.quantum` is loaded at its first use."""
    if name == "quantum":
        return _import_module("fastcsd.quantum")
    raise AttributeError(f"module 'fastcsd' has no attribute {name!r}")
