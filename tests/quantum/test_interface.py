"""What `synthesize` takes and refuses, and the `Circuit`."""

import base64
import pickle
import threading

import numpy as np
import pytest
from scipy.linalg import LinAlgError, LinAlgWarning, polar

import matrices
from circuits import CNOT, FREDKIN, assert_circuit, reordered, run
from fastcsd import quantum
from fastcsd._frontend import threads
from helpers import needs_linux, needs_own_malloc, norm, run_python

# The circuit for the state (0.6, 0, 0, 0.8j), as version 0.2.0 pickled it.
PICKLED = """
gASVhgEAAAAAAACMGGZhc3Rjc2QucXVhbnR1bS5fY2lyY3VpdJSMB0NpcmN1aXSUk5QpgZR9lCiMBl93aXJlc5SMFm51bXB5
Ll9jb3JlLm11bHRpYXJyYXmUjAxfcmVjb25zdHJ1Y3SUk5SMBW51bXB5lIwHbmRhcnJheZSTlEsAhZRDAWKUh5RSlChLAUsC
SwKGlGgJjAVkdHlwZZSTlIwCaTGUiYiHlFKUKEsDjAF8lE5OTkr/////Sv////9LAHSUYolDBP8BAQCUdJRijAdfYW5nbGVz
lGgIaAtLAIWUaA2HlFKUKEsBSwJLA4aUaBKMAmY4lImIh5RSlChLA4wBPJROTk5K/////0r/////SwB0lGKJQzBQu2EFZ6z9
PxgtRFT7Ifk/GC1EVPsh+b8AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAACUdJRijAZxdWJpdHOUSwKMBXBoYXNllEc8pHrhR64U
fIwFZGVwdGiUSwKMBWVycm9ylEc8nrhR64UeuYwFY25vdHOUSwF1Yi4=
"""


@pytest.mark.parametrize(
    ("u", "options", "message"),
    [
        (np.eye(6), {}, "order 2"),
        (np.eye(2, 4), {}, "order 2"),
        (np.eye(4, 3), {}, "order 2"),
        (np.eye(1), {}, "at least 1"),
        (np.eye(0), {}, "order 2"),
        (np.ones((2, 4, 4)), {}, "one matrix"),
        (np.ones((3, 2, 2)), {}, "Kraus operators, add zero matrices"),
        (np.ones((6, 2)), {}, "3 stacked Kraus operators, add rows of zeros up to 8"),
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
        (np.eye(4), {"fidelity": 0}, "fidelity"),
        (np.eye(4), {"fidelity": 1.01}, "fidelity"),
        ([1, 2, 3, 4], {}, "quantum.prepare"),
        ([[1, 2], [3, 4]], {}, "quantum.block_encode"),
        (np.eye(8), {"coupling": [(0, 1)]}, "no path leads from 0 to 2"),
        (np.eye(8), {"coupling": [(0, 1), (1, 3)]}, "names qubit 3"),
        (np.eye(8), {"coupling": [(0, 0), (1, 2)]}, "two different"),
        (np.eye(8), {"coupling": "torus"}, "'line'"),
        (np.eye(8), {"coupling": 3}, "'line'"),
        (np.eye(4), {"workers": 0}, "workers"),
        (np.eye(4), {"progress": True}, "progress"),
    ],
)
def test_bad_input_is_named(u, options, message):
    with pytest.raises(ValueError, match=message):
        quantum.synthesize(u, **options)


@pytest.mark.long_search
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
        import resource, signal, numpy as np, matrices
        from fastcsd import quantum
        signal.signal(signal.SIGINT, signal.default_int_handler)
        u, late = matrices.isometry(np.random.default_rng(0), 256), []
        size = lambda: int(open("/proc/self/statm", encoding="ascii").read().split()[0]) * 4096

        def interrupt(share):
            if share > 0.03:
                late.append(share)
                signal.raise_signal(signal.SIGINT)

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


def test_an_interruption_ends_the_search():
    def interrupt(share):
        if share > 0.6:
            raise KeyboardInterrupt

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        quantum.synthesize(matrices.fourier(32), progress=interrupt)
    assert threading.active_count() == before


def test_the_search_does_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(threads, "usable_cpus", lambda: 4)
    assert quantum.synthesize(FREDKIN, workers=1) == quantum.synthesize(FREDKIN, workers=4)


def test_the_search_needs_no_thread(monkeypatch, logged):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threads, "usable_cpus", lambda: 4)
    expected = quantum.synthesize(FREDKIN, workers=2)
    assert not logged("fallback: the search")
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert quantum.synthesize(FREDKIN, workers=2) == expected and logged("fallback: the search")


def test_the_search_runs_after_the_main_thread():
    code = """
        import atexit, threading
        from circuits import FREDKIN
        from fastcsd import quantum
        search = lambda: print(quantum.synthesize(FREDKIN).cnots)
        atexit.register(search)
        threading.Thread(target=lambda: (threading.main_thread().join(), search())).start()
    """
    assert run_python(code).split() == ["7", "7"]


@pytest.mark.filterwarnings("ignore::scipy.linalg.LinAlgWarning")
@pytest.mark.parametrize("fidelity", [0.99, 0.99999, 1])
@pytest.mark.parametrize("flaw", [lambda u: u.round(3), lambda u: 1.02 * u, lambda u: 0.98 * u])
@pytest.mark.parametrize("columns", [1, 4])
def test_fidelity_is_that_to_the_nearest_isometry(columns, flaw, fidelity):
    x = np.linspace(-4, 4, 64)[:, None]
    u = flaw(np.linalg.qr(x ** np.arange(columns) * np.exp(-x * x / 4))[0])
    circuit = quantum.synthesize(u, fidelity=fidelity, effort=1)
    made = run(circuit, np.eye(*u.shape))
    reached = abs(np.vdot(made, polar(u)[0]) / columns) ** 2
    assert reached >= fidelity - 1e-14 and abs(reached - circuit.fidelity) < 1e-13
    assert circuit.error == pytest.approx(norm(made - u))


def test_any_tolerance_and_fidelity(rng):
    u = matrices.isometry(rng, 8)
    assert (
        quantum.synthesize(u, tol=10**400).cnots == quantum.synthesize(u, fidelity=1e-9).cnots == 0
    )
    assert quantum.synthesize(u, fidelity=1).error < 1e-13


def test_inverse_equality_and_drawing(rng):
    u = matrices.isometry(rng, 8)
    circuit, cnot = quantum.synthesize(u), quantum.synthesize(CNOT)
    assert norm(circuit.inverse().matrix() - u.conj().T) < 1e-13
    assert circuit == circuit.inverse().inverse() != circuit.inverse()
    assert len({circuit, quantum.synthesize(u), cnot}) == 2
    assert list(cnot) == [("cx", (0, 1), ())] and cnot.draw() == "0: -@-\n    |\n1: -X-"
    assert list(quantum.synthesize(reordered(CNOT, [1, 0]))) == [("cx", (1, 0), ())]
    assert cnot.draw(10**12) == cnot.draw()
    *rows, rest = circuit.draw(40).splitlines()
    drawn = sum(row.count("U") + row.count("X") for row in rows)
    assert max(map(len, rows)) <= 40 and rest == f"({len(circuit) - drawn} more gates)"


def test_a_pickle_of_version_1_loads():
    pytest.importorskip("numpy._core", reason="NumPy 1.26.0 cannot read NumPy 2's arrays")
    circuit = pickle.loads(base64.b64decode(PICKLED))
    assert norm(circuit.matrix(1)[:, 0] - [0.6, 0, 0, 0.8j]) < 1e-15
    assert circuit.to_qasm().count("cx") == circuit.inverse().cnots == 1
    assert np.isnan(circuit.fidelity)
