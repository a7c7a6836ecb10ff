"""Having the Python processes that we start run _startup/sitecustomize.py."""

import os
from functools import wraps
from pathlib import Path
from typing import Any

_SCRIPT = Path(os.path.abspath(__file__)).parents[1] / "_startup" / "sitecustomize.py"
_STARTUP = str(_SCRIPT.parent)
_path_was_empty = False
_own_preparation: Any = None  # multiprocessing's function while it is wrapped


class _RunsScript:
    """Unpickling this runs the script, in a child that may not have fastcsd."""

    def __reduce__(self) -> tuple[Any, ...]:
        names = {"__name__": "child of multiprocessing", "__file__": str(_SCRIPT)}
        return exec, (_SCRIPT.read_text(encoding="utf-8"), names)


def _tell_forked_children() -> None:
    """The children of a fork server have its environment. From us they get only this data."""
    global _own_preparation
    from multiprocessing import spawn

    prepare = _own_preparation = spawn.get_preparation_data

    @wraps(prepare)
    def with_script(name: str) -> dict[str, Any]:
        return prepare(name) | ({"fastcsd": _RunsScript()} if are_reached() else {})

    spawn.get_preparation_data = with_script


def _without_startup() -> list[str]:
    path = os.environ.get("PYTHONPATH")
    return [folder for folder in path.split(os.pathsep) if folder != _STARTUP] if path else []


def are_reached() -> bool:
    return _STARTUP in os.environ.get("PYTHONPATH", "").split(os.pathsep)


def reach() -> None:
    global _path_was_empty
    if _own_preparation is None:
        _tell_forked_children()
    if not are_reached():
        _path_was_empty = os.environ.get("PYTHONPATH") == ""
        os.environ["PYTHONPATH"] = os.pathsep.join([_STARTUP, *_without_startup()])


def leave() -> None:
    """Undo `reach`, and keep whatever others have put on the path or wrapped since."""
    global _own_preparation
    if (prepare := _own_preparation) is not None:
        from multiprocessing import spawn

        is_outermost = getattr(spawn.get_preparation_data, "__wrapped__", None) is prepare
        if is_outermost:
            spawn.get_preparation_data, _own_preparation = prepare, None
    if are_reached():
        if (others := _without_startup()) or _path_was_empty:
            os.environ["PYTHONPATH"] = os.pathsep.join(others)
        else:
            del os.environ["PYTHONPATH"]
