"""The folders are the architecture: each uses only those below it."""

import re

from helpers import ROOT

PACKAGE = ROOT / "src" / "fastcsd"
KERNELS = PACKAGE / "_kernels"
LAYERS = re.findall(r"^  '(\w+)': \[", (KERNELS / "meson.build").read_text("utf-8"), re.M)
ORDER = [*(f"_kernels.{layer}" for layer in LAYERS), "_frontend", "", "_routes", "_gradients"]
ORDER += ["_tensors", "torch.py", "jax.py", "quantum", "mpi"]


def layer_of(parts):
    if parts[0] == "_kernels":
        return ORDER.index(".".join(parts[:2]))
    return ORDER.index(parts[0] if parts[0] in ORDER else "")


def imports():
    """Pairs of a file and a module that it imports, as paths within the package."""
    for file in PACKAGE.rglob("*.p[xy]*"):
        if file.suffix in (".py", ".pyi", ".pyx", ".pxd"):
            own = file.relative_to(PACKAGE).parts
            statement = r"^\s*from (\.+|fastcsd\.)([\w.]*) c?import"
            for start, name in re.findall(statement, file.read_text("utf-8"), re.M):
                yield own, (*(own[: -len(start)] if start[0] == "." else ()), *name.split("."))


def test_every_folder_is_a_layer():
    assert {file.parent.name for file in KERNELS.glob("*/__init__.py")} == set(LAYERS)


def test_no_layer_uses_one_above_it():
    found = list(imports())
    assert len(found) > 200
    assert [(own, used) for own, used in found if layer_of(used) > layer_of(own)] == []


def test_the_layers_of_quantum():
    order = [
        "_circuit",
        "_lowering",
        "_blocks",
        "_search",
        "_rules",
        "_planning",
        "",
        "_qiskit",
        "_command",
    ]
    folders = {file.parent.name for file in PACKAGE.glob("quantum/*/__init__.py")}
    assert folders == set(order) - {""}

    def layer(parts):
        return order.index(parts[1] if len(parts) > 1 and parts[1] in folders else "")

    inside = [pair for pair in imports() if pair[0][0] == pair[1][0] == "quantum"]
    assert len(inside) > 100
    upward = {(own[1:], used[1]) for own, used in inside if layer(used) > layer(own)}
    # The package hands out Qiskit's pass when it is asked for, and `python -m` runs the command.
    assert upward == {(("__init__.py",), "_qiskit"), (("__main__.py",), "_command")}
    from_exports = [used for own, used in inside if own[1:3] == ("_circuit", "exports")]
    assert all(used[2] == "exports" for used in from_exports)
