"""Run at the start of each Python child while `patch_scipy(subprocesses=True)` holds.

The patch waits until the child imports scipy.linalg, so that other children lose no time. This
file may meet an older Python 3, with or without fastcsd.
"""

import contextlib
import importlib.util
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from importlib.machinery import ModuleSpec
    from types import ModuleType


HERE = os.path.dirname(os.path.abspath(__file__))


def _has_fastcsd() -> bool:
    """Any folder or script of that name would be found too."""
    origin = getattr(importlib.util.find_spec("fastcsd"), "origin", None)
    return bool(origin and os.path.exists(os.path.join(os.path.dirname(origin), "_patch.py")))


class _Watcher:
    """An import hook that patches once both scipy.linalg and fastcsd can be used."""

    patches_scipy = True

    def __init__(self) -> None:
        self.loading: set[str] = set()

    def find_spec(
        self, name: str, path: "Sequence[str] | None", target: "ModuleType | None" = None
    ) -> "ModuleSpec | None":
        if name not in ("scipy.linalg", "fastcsd"):
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, _Watcher))
        specs = (
            getattr(finder, "find_spec", lambda *_: None)(name, path, target) for finder in others
        )
        spec: ModuleSpec | None = next(filter(None, specs), None)
        if spec is None or spec.loader is None:
            return spec
        execute = spec.loader.exec_module

        def execute_and_patch(module: "ModuleType") -> None:
            self.loading.add(module.__name__)
            try:
                execute(module)
            finally:
                self.loading.discard(module.__name__)
            if not self.loading:
                self.patch()

        spec.loader.exec_module = execute_and_patch  # type: ignore[method-assign]
        return spec

    def patch(self) -> None:
        if self in sys.meta_path and "scipy.linalg" in sys.modules:
            sys.meta_path.remove(self)
            if _has_fastcsd():
                with contextlib.suppress(ImportError):  # sources that have not been built
                    importlib.import_module("fastcsd").patch_scipy(subprocesses=True)


def _watch() -> None:
    if not any(hasattr(finder, "patches_scipy") for finder in sys.meta_path):
        watcher = _Watcher()
        sys.meta_path.insert(0, watcher)
        watcher.patch()  # a .pth file or a fork server may have imported SciPy already


def _set_path(first: "list[str]") -> None:
    """Take this folder off PYTHONPATH, and put those first."""
    folders = os.environ.pop("PYTHONPATH", "").split(os.pathsep)
    path = os.pathsep.join(first + [folder for folder in folders if folder not in ("", HERE)])
    if path:
        os.environ["PYTHONPATH"] = path


def _start() -> None:
    sys.path[:] = [folder for folder in sys.path if os.path.abspath(folder) != HERE]
    words = getattr(sys, "orig_argv", [])
    if any("from multiprocessing.forkserver import main" in word for word in words):
        _set_path([])  # it outlives the patch, so each of its children is told as it starts
    else:
        _watch()
    ours = sys.modules.pop("sitecustomize")
    try:
        if importlib.util.find_spec("sitecustomize") is not None:
            importlib.import_module("sitecustomize")  # the user's own
    finally:
        sys.modules.setdefault("sitecustomize", ours)


if __name__ == "sitecustomize":
    _start()
elif __name__ == "child of multiprocessing":
    _set_path([HERE])
    _watch()
