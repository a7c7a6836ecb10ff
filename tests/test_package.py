"""The installed package: its demo, its report, and the examples in its manual."""

import doctest
import re
import subprocess
import sys
from importlib.resources import files
from operator import attrgetter

import numpy as np
import pytest

import fastcsd
import matrices
from fastcsd._frontend.blas import scipy_blas
from helpers import ROOT, norm, run_python

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = {
    f"{page.name}-{number}": code
    for page in PAGES
    for number, code in enumerate(
        re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S), 1
    )
}
FUNCTIONS = [name for name in fastcsd.__all__ if name.islower() and not name.startswith("_")]
CIRCUITS = ["quantum.synthesize", "quantum.prepare", "quantum.block_encode"]


def test_demo():
    command = [sys.executable, "-m", "fastcsd", "40"]
    rows = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert [row.split()[0] for row in rows[3:6]] == ["scipy.linalg.cossin", "fastcsd", "fastcsd"]
    assert all(0 < float(error) < 1e-13 for row in rows[3:6] for error in row.split()[-2:])
    assert rows[9].startswith("a chain's evolution")
    assert all(0 < float(row.split()[-2]) < 1e-14 for row in rows[9:13])
    assert all(
        int(row.split()[-4]) <= most for row, most in zip(rows[-4:], [284, 7, 21, 6], strict=True)
    )


def test_show_config(capsys):
    fastcsd.show_config()
    lines = dict(line.split(None, 1) for line in capsys.readouterr().out.splitlines())
    assert {"BLAS", "OpenMP", "threads"} <= set(lines)
    assert all(
        f"kernel {blas.architecture}" in lines["BLAS"]
        for blas in scipy_blas()
        if blas.internal_api == "openblas"
    )


def test_types_are_shipped():
    assert (files("fastcsd") / "py.typed").is_file()
    assert (files("fastcsd") / "_kernels" / "csd" / "cossin.pyi").is_file()


@pytest.mark.parametrize("name", sorted({*FUNCTIONS, *CIRCUITS} - {"unpatch_scipy"}))
def test_docstring_examples(name):
    (example,) = doctest.DocTestFinder().find(attrgetter(name)(fastcsd), name, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.long_search
def test_manual_examples(name, tmp_path, monkeypatch):
    libraries = r"^(?:import|from) (dask|cirq|qiskit|pandas|matplotlib|torch|jax)"
    for optional in re.findall(libraries, EXAMPLES[name], re.M):
        pytest.importorskip(optional)
    monkeypatch.chdir(tmp_path)
    assert run_python(EXAMPLES[name] + "print('ran')").endswith("ran")


@pytest.mark.parametrize("kind", ["norms far apart", "complex", "a shared null vector"])
def test_the_manuals_tikhonov_solver(rng, kind):
    (code,) = (code for code in EXAMPLES.values() if "def tikhonov" in code)
    definition = code[code.index("def tikhonov") :].partition("\n\n\n")[0]
    exec(definition, names := {"np": np, "fastcsd": fastcsd})
    dtype, scale = complex if kind == "complex" else float, 1e12 if "norms" in kind else 1
    a, b, y = (matrices.gaussian(rng, shape, dtype) for shape in ((9, 12), (11, 12), (9,)))
    if "null" in kind:
        a, b = (x - x.mean(1, keepdims=True) for x in (a, b))
    expected = np.linalg.lstsq(np.vstack([a, 0.3 * b]), np.r_[y, np.zeros(11)], rcond=1e-12)[0]
    (z,) = names["tikhonov"](scale * a, b, scale * y, np.array([0.3 * scale])).T
    assert norm(z - expected) < 1e-12 * norm(expected)


def test_manual_links_lead_somewhere():
    links = [
        page.parent / target
        for page in PAGES
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    ]
    assert links
    assert [link for link in links if not link.exists()] == []
