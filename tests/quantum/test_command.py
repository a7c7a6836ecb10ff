"""The command, and the files that it reads and writes."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import matrices
from fastcsd import quantum
from fastcsd.quantum._command import reading, writing
from helpers import needs_linux


def command(*arguments, **streams):
    line = [sys.executable, "-m", "fastcsd.quantum", *map(str, arguments)]
    return subprocess.run(line, text=True, **({"stdout": -1, "stderr": -1} | streams))


def test_command(rng, tmp_path):
    np.save(source := tmp_path / "a gate.npy", u := matrices.isometry(rng, 8))
    expected = quantum.synthesize(u, effort=0)
    done = command(source, "--out", tmp_path / "gate.qasm", "--effort", 0)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("3 qubits: 19 CNOTs") and "error" in done.stdout
    assert (tmp_path / "gate.qasm").read_text("utf-8") == expected.to_qasm()
    assert command(source, "--effort", 0).stdout == expected.to_qasm()
    assert len(os.listdir(tmp_path)) == 2


@needs_linux
def test_command_shows_progress_on_a_terminal(tmp_path):
    np.save(tmp_path / "u.npy", np.eye(4))
    screen, terminal = os.openpty()
    assert command(tmp_path / "u.npy", stderr=terminal, stdout=subprocess.DEVNULL).returncode == 0
    assert b"] 100%" in os.read(screen, 1000)


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("none.npy", "out", "No such file"),
        ("bad.npy", "out", "not a numeric .npy file"),
        ("ones.npy", "out", "not unitary"),
        ("ones.npy", "ones.npy", "is the input"),
        ("ones.npy", "none/out", "folder that exists"),
    ],
)
def test_command_names_what_is_wrong(tmp_path, source, target, message):
    np.save(tmp_path / "ones.npy", np.ones((2, 2)))
    (tmp_path / "bad.npy").write_bytes((tmp_path / "ones.npy").read_bytes().replace(b"}", b" "))
    (tmp_path / "out").write_text("1 0\n0 1\n", "utf-8")
    done = command(tmp_path / source, "--out", tmp_path / target)
    assert done.returncode == 1 and message in done.stderr and "Traceback" not in done.stderr
    assert (tmp_path / "out").read_text("utf-8") == "1 0\n0 1\n"


@pytest.mark.long_search
def test_options(tmp_path):
    options = "--data", "--fidelity", 0.9, "--coupling", "0-2,2-1", "--qasm", 3
    expected = quantum.prepare([1, 2, 3, 4, 9], fidelity=0.9, coupling=[(0, 2), (2, 1)])
    assert command("-", *options, input="1 2 3 4 9").stdout == expected.to_qasm(3)
    assert "scale 3.0" in command("-", "--block-encode", input="[3 0; 0 1]").stderr
    assert "--data" in command("-", input="1 2 3 4").stderr
    assert command("-", input="0.6, 0, 0, 0.8").stderr.startswith("2 qubits: 1 CNOTs")


@needs_linux
def test_no_file_is_spoiled(tmp_path):
    np.save(source := tmp_path / "u.npy", np.eye(2)[::-1])
    text = quantum.synthesize(np.eye(2)[::-1]).to_qasm()
    (out := tmp_path / "out").touch(0o600)
    (log := tmp_path / "log").write_text("earlier\n", "ascii")
    (loop := tmp_path / "loop").symlink_to(loop)
    command(source, "--out", out)
    assert (out.read_text("ascii"), out.stat().st_mode & 0o777) == (text, 0o600)
    with log.open("ab") as stream:
        command(source, "--out", "/dev/stdout", stdout=stream)
    assert log.read_text("ascii") == "earlier\n" + text
    with open("/dev/full", "wb") as full:
        failures = [command(source, "--out", loop), command(source, stdout=full)]
    failures.append(command(source, preexec_fn=lambda: os.close(1)))
    assert [(done.returncode, done.stderr.count("\n")) for done in failures] == [(1, 1)] * 3


def test_the_shape_that_was_read_is_reported():
    assert command("-", "--data", input="a,b,c\n5,2,1\n3,4,1").stderr.endswith("read as 2 x 3\n")
    assert "read as 3 x 2: " in command("-", input="0,1\n0,1\n1,0").stderr


def test_a_doubt_is_a_warning_unless_the_numbers_prove_to_be_an_isometry():
    state = "0\n0.6\n0.8\n0\n"
    assert "warning" not in command("-", input=state).stderr
    assert "--no-header" in command("-", "--data", input=state).stderr
    assert "warning" not in command("-", "--data", "--no-header", input=state).stderr
    indexed = "id,a,b\n0,0,1\n1,1,0\n"
    refused = command("-", input=indexed)
    assert refused.returncode == 1 and "--index-column" in refused.stderr
    expected = quantum.synthesize([[0, 1], [1, 0]]).to_qasm()
    assert command("-", "--index-column", input=indexed).stdout == expected


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("new.mat", b"MATLAB 7.3" + bytes(200), "the option -v7"),
        ("sheet.xlsx", None, "save a spreadsheet as CSV"),
        ("odd.txt", b"\xff\xfe1", "neither text"),
        ("words.txt", b"# only a comment\n", "no numbers"),
    ],
)
def test_files_of_other_kinds(tmp_path, name, content, message):
    if content is None:
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("sheet.xml", "1")
    else:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        reading.read(str(tmp_path / name))


@pytest.mark.parametrize(
    ("limit", "name"),
    [("MAX_BYTES", "a.npy"), ("MAX_ENTRIES", "a.npy"), ("MAX_TEXT_BYTES", "a.txt")],
)
def test_files_past_a_limit(tmp_path, monkeypatch, limit, name):
    (np.save if name == "a.npy" else np.savetxt)(tmp_path / name, np.eye(4))
    monkeypatch.setattr(reading, limit, 10)
    with pytest.raises(ValueError, match="too large"):
        reading.read(str(tmp_path / name))


@needs_linux
def test_a_target_keeps_its_other_names_and_a_device_is_written_to(tmp_path):
    (target := tmp_path / "out").write_text("old", "utf-8")
    os.link(target, tmp_path / "other")
    writing.write(str(target), ["new"])
    assert (tmp_path / "other").read_text("utf-8") == "new"
    writing.write(os.devnull, ["new"])
    assert Path(os.devnull).is_char_device()


def test_coupling_is_a_line_or_pairs():
    options = {"input": "1 0\n0 1\n"}
    assert command("-", "--coupling", "line", **options).returncode == 0
    assert "pairs such as" in command("-", "--coupling", "ring", **options).stderr
