"""Standing in for scipy.linalg.cossin in code that cannot be edited."""

import os
import sys
import threading
from collections.abc import Callable
from functools import wraps
from types import ModuleType
from typing import Any

import scipy.linalg

from ._csd import csd

_original: Callable[..., Any] | None = None  # SciPy's function while it is replaced
_lock = threading.RLock()

# The folder whose sitecustomize.py patches a child.
_STARTUP = os.path.join(os.path.dirname(os.path.abspath(__file__)), "_startup")
_path_was_empty = False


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


def _without_startup() -> list[str]:
    path = os.environ.get("PYTHONPATH")
    return [folder for folder in path.split(os.pathsep) if folder != _STARTUP] if path else []


def _reaches_children() -> bool:
    return _STARTUP in os.environ.get("PYTHONPATH", "").split(os.pathsep)


def _reach_children() -> None:
    global _path_was_empty
    if not _reaches_children():
        _path_was_empty = os.environ.get("PYTHONPATH") == ""
        os.environ["PYTHONPATH"] = os.pathsep.join([_STARTUP, *_without_startup()])


def _leave_children() -> None:
    """Take our folder off the path, and keep whatever else has been put there since."""
    if _reaches_children():
        if (others := _without_startup()) or _path_was_empty:
            os.environ["PYTHONPATH"] = os.pathsep.join(others)
        else:
            del os.environ["PYTHONPATH"]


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
                _leave_children()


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
        patch = Patch(_original is not None, _reaches_children())
        _original = _original or scipy.linalg.cossin
        _rebind(_original, _stand_in)
        if subprocesses:
            _reach_children()
    return patch


def unpatch_scipy() -> None:
    """Undo `patch_scipy`, also in modules imported since. Does nothing if not patched."""
    global _original
    with _lock:
        if _original is not None:
            _rebind(_stand_in, _original)
            _original = None
        _leave_children()
