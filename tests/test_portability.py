"""What would fail on Windows or macOS, imitated here."""

import ast
import re
import runpy
import sys

import pytest

from helpers import ROOT, run_python

FOLDERS = "src", "tests", "tools", "benchmarks", "docs"
SOURCES = [
    file
    for folder in FOLDERS
    for file in (ROOT / folder).rglob("*.py")
    if "site-packages" not in file.parts
]
# For each way to open a text file, the place of its encoding among the arguments.
ENCODING_PLACES = {"read_text": 0, "write_text": 1, "open": 3}


def lacks_encoding(call):
    name = getattr(call.func, "attr", getattr(call.func, "id", None))
    if name not in ENCODING_PLACES or ast.unparse(call.func) in ("os.open", "archive.open"):
        return False
    modes = [part.value for part in call.args if isinstance(part, ast.Constant)]
    is_binary = name == "open" and any(re.fullmatch(r"[rwax+]*b\+?", str(mode)) for mode in modes)
    is_given = len(call.args) > ENCODING_PLACES[name] or any(
        k.arg == "encoding" for k in call.keywords
    )
    return not (is_binary or is_given)


def calls_without_encoding(code):
    return [
        n.lineno for n in ast.walk(ast.parse(code)) if isinstance(n, ast.Call) and lacks_encoding(n)
    ]


def test_every_text_file_is_opened_with_an_encoding():
    """Windows would otherwise read it as cp1252."""
    assert calls_without_encoding("open(a)\nopen(a, 'rb')\np.read_text()\np.write_text(a, b)") == [
        1,
        3,
    ]
    found = {file.name: calls_without_encoding(file.read_text("utf-8")) for file in SOURCES}
    assert len(found) > 50 and {name: lines for name, lines in found.items() if lines} == {}


def test_a_blas_that_threadpoolctl_cannot_see():
    """So it is with Apple's Accelerate."""
    code = """
        import numpy as np, fastcsd._frontend.blas as blas, fastcsd._frontend.threads as threads
        blas.loaded = lambda user_api: []
        import circuits, helpers, matrices
        assert blas.pools() == [] and threads.default_workers(threads.usable_cpus()) >= 1
        helpers.assert_csd(matrices.fourier(300), 150, 150, workers=2)
        print(circuits.assert_circuit(circuits.TOFFOLI).cnots)
    """
    assert run_python(code) == "6"


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for pacman is a shell script")
def test_the_windows_wheel_takes_its_licences_from_their_packages(tmp_path):
    licences = [f"ucrt64/share/licenses/{name}/COPYING" for name in ("libgomp", "libwinpthread")]
    for name in *licences, "ucrt64/bin/libgomp-1.dll", "usr/bin/pacman":
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch(0o755)
    (tmp_path / "usr/bin/pacman").write_text(
        """#!/bin/sh
        case "$1 $2" in
            "-Qqo /ucrt64/bin/libgomp-1.dll") printf '%s\\n' libgomp libgomp libwinpthread ;;
            -Qql*) shift; for package; do
                echo /ucrt64/bin/libgomp-1.dll
                printf "/ucrt64/share/licenses/$package/%s\\n" "" COPYING
            done ;;
            *) exit 1 ;;
        esac""",
        "utf-8",
    )
    find = runpy.run_path(str(ROOT / "tools/repair_wheel.py"))["msys2_licences"]
    assert find(tmp_path / "ucrt64") == [tmp_path / name for name in licences]
