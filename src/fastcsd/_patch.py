"""Standing in for scipy.linalg.cossin in code that cannot be edited."""

import sys
import threading
from collections.abc import Callable
from functools import wraps
from types import ModuleType
from typing import Any

import scipy.linalg

from ._csd import csd
from ._frontend import children

_original: Callable[..., Any] | None = None  # SciPy's function while it is replaced
_lock = threading.RLock()


# An object of its own, so that unpatching can tell a replaced `cossin` from one that a module
# imported from fastcsd.
@wraps(csd, assigned=("__doc__",))
def _stand_in(*args: Any, **kwargs: Any) -> Any:
    return csd(*args, **kwargs)


def _rebind(old: object, new: object) -> None:
    """Replace the global `cossin` wherever it is `old`, except where it is defined."""
    home = getattr(_original, "__module__", None)
    for name, module in sys.modules.copy().items():
        if name != home and issubclass(type(module), ModuleType):
            # Not getattr, which would set off lazily loaded modules.
            namespace = ModuleType.__getattribute__(module, "__dict__")
            if namespace.get("cossin") is old:
                namespace["cossin"] = new


class Patch:
    """The result of `patch_scipy`. As a context manager, it undoes that call on exit."""

    def __init__(self, was_patched: bool, reached_children: bool = True) -> None:
        self._was_patched, self._reached_children = was_patched, reached_children

    def __enter__(self) -> None:
        return None

    def __exit__(self, *exception: object) -> None:
        if not self._was_patched:
            unpatch_scipy()
        elif not self._reached_children:
            with _lock:
                children.leave()


def patch_scipy(*, subprocesses: bool = False) -> Patch:
    """Make `scipy.linalg.cossin` run fastcsd, for the whole process.

    Modules that have already run ``from scipy.linalg import cossin``, as Cirq and PennyLane
    do, switch too. A reference kept under another name stays SciPy's.

    Parameters
    ----------
    subprocesses : bool, optional
        Also patch the Python processes that start while the patch holds, such as BQSKit's
        workers. They must inherit ``PYTHONPATH``, which gains a folder until the patch ends.

    Returns
    -------
    Patch
        Ignore it to keep the patch, or use it in a ``with`` statement to end it there.

    Examples
    --------
    >>> import numpy as np, scipy.linalg, fastcsd
    >>> with fastcsd.patch_scipy():
    ...     u, cs, vh = scipy.linalg.cossin(np.eye(4), 2, 2, method="zolo")
    """
    global _original
    with _lock:
        patch = Patch(_original is not None, children.are_reached())
        _original = _original or scipy.linalg.cossin
        _rebind(_original, _stand_in)
        if subprocesses:
            children.reach()
    return patch


def unpatch_scipy() -> None:
    """Undo `patch_scipy`, also in modules imported since. Does nothing if not patched."""
    global _original
    with _lock:
        if _original is not None:
            _rebind(_stand_in, _original)
            _original = None
        children.leave()
