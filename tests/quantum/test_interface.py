"""What `synthesize` takes and refuses, the `Circuit`, and the command."""

import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy.linalg import LinAlgError, LinAlgWarning

import matrices
from circuits import assert_circuit, run
from fastcsd import quantum
from fastcsd._frontend import threads
from helpers import needs_linux, needs_own_malloc, norm, run_python


@pytest.mark.parametrize(
    ("u", "options", "message"),
    [
        (np.eye(6), {}, "order 2"),
        (np.eye(2, 4), {}, "order 2"),
        (np.eye(4, 3), {}, "order 2"),
        (np.eye(1), {}, "at least 1"),
        (np.eye(0), {}, "order 2"),
        (np.ones((2, 4, 4)), {}, "one matrix"),
        (np.ones((4, 4)), {}, "not unitary"),
        (np.ones((4, 2)), {}, "not an isometry"),
        (np.zeros(4), {}, "not of unit length"),
        (1e200 * np.eye(4), {}, "not unitary"),
        (np.full((128, 128), np.nan), {}, "NaN"),
        ([["1", "0"], ["0", "1"]], {}, "text"),
        (np.broadcast_to(0.0, (2**13, 2**13)), {}, "too large"),
        (np.broadcast_to(0.0, 2**21), {}, "too large"),
        (np.eye(4), {"effort": 4}, "effort"),
        (np.eye(4), {"tol": 0}, "tol"),
        (np.eye(4), {"tol": np.nan}, "tol"),
        (np.eye(4), {"workers": 0}, "workers"),
        (np.eye(4), {"progress": True}, "progress"),
    ],
)
def test_bad_input_is_named(u, options, message):
    with pytest.raises(ValueError, match=message):
        quantum.synthesize(u, **options)


def test_any_dtype_and_container(rng, dtype):
    u = matrices.isometry(rng, 8, dtype=dtype)
    before, expected = u.copy(), list(assert_circuit(u))
    for form in np.asfortranarray(u), u.view(np.matrix), list(u), u.astype(u.dtype.newbyteorder()):
        assert list(quantum.synthesize(form)) == expected
    assert np.array_equal(u, before)
    assert quantum.synthesize(np.eye(4, dtype=bool)[[0, 1, 3, 2]]).cnots == 1


def test_input_that_is_not_quite_unitary(rng):
    u = matrices.isometry(rng, 8)
    assert assert_circuit(1.000001 * u).error == pytest.approx(1e-6)
    assert assert_circuit((1.0001 * u).astype(np.complex64)).error < 1.1e-4
    with pytest.warns(LinAlgWarning, match="0.01") as said:
        assert quantum.synthesize(1.01 * u).error == pytest.approx(0.01)
    assert said[0].filename == __file__
    with pytest.raises(LinAlgError, match="1e-06 from unitary"):
        quantum.synthesize(1.000001 * u, tol=1e-9)


def test_tolerance_below_rounding_is_an_error(rng, logged):
    with pytest.raises(LinAlgError, match="no circuit within"):
        quantum.synthesize(matrices.isometry(rng, 32), effort=0, tol=2e-15)
    assert logged("fallback: a block of two qubits takes three")


@pytest.mark.parametrize("workers", [1, 3])
def test_circuit_depends_on_workers_not_on_threads(rng, monkeypatch, workers):
    u = matrices.isometry(rng, 64)
    expected = quantum.synthesize(u, effort=1, workers=workers)
    assert list(pickle.loads(pickle.dumps(expected))) == list(expected)
    for cpus in 1, 4:
        monkeypatch.setattr(threads, "usable_cpus", lambda cpus=cpus: cpus)
        assert list(quantum.synthesize(u, effort=1, workers=workers)) == list(expected)


@pytest.mark.parametrize("qubits", [1, 3, 7])
def test_matrix(rng, qubits):
    u = matrices.isometry(rng, 2**qubits)
    circuit = quantum.synthesize(u, effort=0)
    assert norm(circuit.matrix() - u) < 1e-14 * len(u)
    assert norm(circuit.matrix(1) - run(circuit, np.eye(len(u), 1))) < 1e-15 * len(u)
    assert f"{circuit.cnots} CNOTs" in repr(circuit)
    circuit.qubits -= 1
    with pytest.raises(ValueError, match="not on its qubits"):
        circuit.matrix()


def test_progress_rises_on_the_calling_thread(rng):
    seen = []
    quantum.synthesize(
        matrices.isometry(rng, 64), progress=lambda x: seen.append((x, threading.get_ident()))
    )
    shares, callers = zip(*seen, strict=True)
    assert list(shares) == sorted(shares) and (shares[0], shares[-1]) == (0, 1)
    assert len(set(shares)) > 2 and set(callers) == {threading.get_ident()}


@needs_linux
@needs_own_malloc
def test_interruption_and_lack_of_memory_leak_nothing():
    code = """
        import os, resource, signal, numpy as np, matrices
        from fastcsd import quantum
        signal.signal(signal.SIGINT, signal.default_int_handler)
        u, late = matrices.isometry(np.random.default_rng(0), 256), []
        size = lambda: int(open("/proc/self/statm").read().split()[0]) * 4096

        def interrupt(share):
            if share > 0.03:
                late.append(share)
                os.kill(os.getpid(), signal.SIGINT)

        sizes = []
        for _ in range(6):
            try:
                quantum.synthesize(u, progress=interrupt, workers=1)
            except KeyboardInterrupt:
                sizes.append(size())
        assert len(sizes) == 6 and max(late) < 0.5 and sizes[-1] - sizes[1] < 2**21, (sizes, late)
        u = np.kron(u, matrices.isometry(np.random.default_rng(0), 2))[np.r_[1:512, 0]]
        resource.setrlimit(resource.RLIMIT_AS, (size() + 60 * 2**20, resource.RLIM_INFINITY))
        try:
            quantum.synthesize(u, effort=0, workers=1)
        except MemoryError as error:
            print(error)
    """
    assert "cannot allocate" in run_python(code)


def command(*arguments, **streams):
    line = [sys.executable, "-m", "fastcsd.quantum", *map(str, arguments)]
    return subprocess.run(line, text=True, **(streams or {"capture_output": True}))


def test_command(rng, tmp_path):
    np.save(source := tmp_path / "a gate.npy", u := matrices.isometry(rng, 8))
    expected = quantum.synthesize(u, effort=0)
    done = command(source, "--out", tmp_path / "gate.qasm", "--effort", 0)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("3 qubits: 19 CNOTs") and "error" in done.stdout
    assert (tmp_path / "gate.qasm").read_text() == expected.to_qasm()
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
        ("out", "other", "not a numeric .npy file"),
        ("ones.npy", "out", "not unitary"),
        ("ones.npy", "ones.npy", "is the input"),
        ("ones.npy", "none/out", "folder that exists"),
    ],
)
def test_command_names_what_is_wrong(tmp_path, source, target, message):
    np.save(tmp_path / "ones.npy", np.ones((2, 2)))
    (tmp_path / "out").write_text("1 0\n0 1\n")
    done = command(tmp_path / source, "--out", tmp_path / target)
    assert done.returncode == 1 and message in done.stderr and "Traceback" not in done.stderr
    assert (tmp_path / "out").read_text() == "1 0\n0 1\n"
