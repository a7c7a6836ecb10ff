"""What a call does to the rest of its process: nothing."""

import logging
import threading

import numpy as np
import pytest
import threadpoolctl

import fastcsd
import matrices
from helpers import needs_linux, needs_openmp, needs_own_malloc, needs_two_cpus, run_python

pytestmark = needs_linux

START = """
        import ctypes, os, sys, threading, time, numpy as np, fastcsd, matrices
        x = matrices.isometry(np.random.default_rng(0), 300)
        stack = np.broadcast_to(matrices.isometry(np.random.default_rng(0), 24), (400, 24, 24))
        def thread_count():
            return len(os.listdir("/proc/self/task"))
"""


def test_threads_that_blas_starts_after_a_fork_keep_subnormal_numbers():
    code = f"""{START}
        from scipy.linalg.blas import dgemm
        fastcsd.eigh(x, workers=1)
        os.waitpid(os.fork() or os._exit(0), 0)
        fastcsd.csd(x, 150, 150, method="svd")
        tiny = np.full((300, 300), 1e-160, order="F")
        print(dgemm(1, tiny, tiny).all())
    """
    assert run_python(code) == "True"


def test_one_worker_starts_no_thread_in_a_forked_child():
    code = f"""{START}
        if os.fork() == 0:
            fastcsd.csd(x, 150, 150, workers=1)
            print(thread_count(), flush=True)
            os._exit(0)
        os.wait()
    """
    assert run_python(code) == "1"


@needs_own_malloc
@pytest.mark.parametrize(
    "call",
    [
        "fastcsd.csd(stack, 12, 12)",
        "fastcsd.polar(x, method='svd')",
        "quantum.synthesize(gate, effort=1, progress=abs)",
        "logging.basicConfig(level=10, filename=os.devnull), fastcsd.csd(stack, 12, 12)",
    ],
)
def test_exit_while_daemon_threads_call(call):
    code = f"""{START}
        import logging
        from fastcsd import quantum
        gate = np.linalg.qr(x[:128, :128])[0]
        def job():
            while True:
                {call}
        for attempt in range(4):
            if os.fork() == 0:
                for _ in range(4):
                    threading.Thread(target=job, daemon=True).start()
                time.sleep(0.1 + 0.03 * attempt)
                sys.exit()
            print(os.wait()[1], flush=True)
    """
    assert run_python(code).split() == ["0"] * 4


@pytest.mark.parametrize("method", ["auto", "zolo"])
def test_call_on_another_thread_ends_without_the_gil(method):
    """The main thread keeps the GIL until the last result has been written."""
    code = f"""{START}
        from fastcsd import _polar
        results, call, sleep = [], _polar.call, ctypes.PyDLL(None).usleep
        def spy(kernel, inputs, names, outputs, *arguments, **options):
            outputs[0].fill(0)
            results.append(outputs[0])
            return call(kernel, inputs, names, outputs, *arguments, **options)
        _polar.call, many = spy, np.broadcast_to(x[:100, :100], (100, 100, 100))
        options = {{"method": "{method}"}}
        thread = threading.Thread(target=fastcsd.polar, args=[many], kwargs=options)
        sys.setswitchinterval(1000)
        thread.start()
        while not (results and results[0].item(0, 0, 0)):
            time.sleep(0.001)
        for _ in range(3000):
            results[0].item(-1, 0, 0) or sleep(20_000)
        print(results[0].item(-1, 0, 0) != 0)
    """
    assert run_python(code) == "True"


@needs_openmp
@needs_two_cpus
def test_team_ends_when_idle_and_comes_back():
    if any(pool["prefix"] in ("libomp", "libiomp") for pool in threadpoolctl.threadpool_info()):
        pytest.skip("LLVM's OpenMP runtime keeps the threads of a team that has ended")
    code = f"""{START}
        before, mask = thread_count(), os.sched_getaffinity(0)
        for _ in range(3):
            while thread_count() == before:
                fastcsd.csd(x, 150, 150, workers=2)
            while thread_count() > before:
                time.sleep(0.01)
        print(os.sched_getaffinity(0) == mask)
    """
    assert run_python(code) == "True"


def test_log_comes_on_the_caller_whole_and_may_call_again(rng, caplog):
    stack = np.broadcast_to(matrices.isometry(rng, 80), (20, 80, 80))

    class Summary:
        def __str__(self):
            return str(fastcsd.csd(stack, 40, 40, True, workers=4)[1].shape)

    caplog.set_level(logging.DEBUG, "fastcsd")
    fastcsd.csd(stack, 40, 40, workers=4)
    assert caplog.messages.count("stage: input") == 20
    assert {record.thread for record in caplog.records} == {threading.get_ident()}
    logging.getLogger("fastcsd").debug("%s", Summary())
    assert "(20, 40)" in caplog.text


def test_handler_that_switches_greenlets():
    pytest.importorskip("greenlet")
    code = f"""{START}
        import logging, greenlet, helpers
        main, expected = greenlet.getcurrent(), fastcsd.csd(x, 150, 150, method="zolo")
        logging.getLogger("fastcsd").setLevel(logging.DEBUG)
        logging.getLogger("fastcsd").addFilter(lambda record: main.switch() and False)
        work = lambda *_: fastcsd.csd(x, 150, 150, method="zolo")
        calls = [greenlet.greenlet(work) for _ in "ab"]
        while calls:
            result = (call := calls.pop(0)).switch(1)
            helpers.assert_same_bits(result, expected) if call.dead else calls.append(call)
        print("same")
    """
    assert run_python(code) == "same"


@needs_own_malloc
def test_small_thread_stack():
    code = f"""{START}
        rng = np.random.default_rng(0)
        cases = [gate for dtype in "fdFD" for m in (4, 16, 64)
                 for gate in (matrices.isometry(rng, m, dtype=dtype), np.eye(m, dtype=dtype)[::-1])]
        def job():
            for gate in cases:
                gates, half = np.stack([gate] * 20), len(gate) // 2
                fastcsd.csd(gates, half, half, workers=1)
                fastcsd.polar(gates[:, :8, :8], workers=1)
                fastcsd.demultiplex(gates, gates[0].T, workers=1)
            print("done")
        job()
        threading.stack_size(max(64 << 10, os.sysconf("SC_THREAD_STACK_MIN")))
        threading.Thread(target=job).start()
    """
    assert run_python(code).split() == ["done"] * 2
