"""Peak memory, leaks and failed allocations, each in a process of its own."""

import textwrap

import pytest

from helpers import needs_linux, needs_own_malloc, run_python, sweep

pytestmark = [needs_linux, needs_own_malloc]

SETUP = """
import resource, warnings
import numpy as np, fastcsd, helpers, matrices

def status(key):
    status = open("/proc/self/status", encoding="utf-8").read()
    return 1024 * int(status.split(key + ":")[1].split()[0])

rng = np.random.default_rng(0)
"""


def measure(code):
    return float(run_python(SETUP + textwrap.dedent(code)))


@pytest.mark.parametrize(
    ("make", "p"),
    [
        ("matrices.isometry(rng, 3000, dtype=float)", 1500),
        ("matrices.isometry(rng, 3000, dtype=float)", 10),
        ("physics.reflection(rng, 3000, dtype=float)", 1500),
        ("scipy.fft.dct(np.eye(3000), norm='ortho')", 1500),
    ],
)
def test_peak_is_within_three_and_a_half_inputs(make, p):
    code = f"""
        import physics, scipy.fft
        x = {make}
        open("/proc/self/clear_refs", "w", encoding="ascii").write("5")
        before = status("VmRSS")
        fastcsd.csd(x, {p}, {p}, separate=True, workers=2)
        print((status("VmHWM") - before) / x.nbytes)
    """
    assert 1 <= measure(code) <= 3.5


def test_repeated_calls_do_not_grow():
    code = """
        warnings.simplefilter("ignore")
        small, large = matrices.isometry(rng, 8), matrices.isometry(rng, 70)
        def work(rounds):
            for _ in range(rounds):
                for method in helpers.METHODS:
                    fastcsd.csd(large, 35, 30, method=method)
                fastcsd.gsvd(large[:9], large)
                for scale in (1, 1.01, 2) * 30:
                    try:
                        fastcsd.csd(scale * small, 4, 4)
                    except ValueError:
                        pass
            return status("VmRSS")
        settled = work(30)
        print(work(200) - settled)
    """
    assert measure(code) < 2**20


@pytest.mark.parametrize("step", [35, sweep(7)])
@pytest.mark.parametrize("method", ["auto", "zolo", "svd"])
def test_address_space_cap_gives_memory_error_and_leaks_nothing(method, step):
    code = f"""
        x = matrices.isometry(rng, 900)
        hard = resource.getrlimit(resource.RLIMIT_AS)[1]

        def attempt(megabytes):
            resource.setrlimit(resource.RLIMIT_AS, (status("VmSize") + megabytes * 2**20, hard))
            try:
                return fastcsd.csd(x, 450, 450, separate=True, method="{method}") and "done"
            except MemoryError as error:
                return "workspace" if "workspace" in str(error) else "results"
            finally:
                resource.setrlimit(resource.RLIMIT_AS, (hard, hard))

        outcomes = [attempt(megabytes) for megabytes in (*range(2, 100, {step}), 600)]
        assert "workspace" in outcomes and outcomes[-1] == "done", outcomes
        before = status("VmSize")
        assert all(attempt(40) == "workspace" for _ in range(30))
        print(status("VmSize") - before)
    """
    assert measure(code) < 2**25


@pytest.mark.parametrize("stack", ["8M", sweep("512M"), "4G"])
@pytest.mark.parametrize(("limit", "field"), [("AS", "VmSize"), ("DATA", "VmData")])
def test_first_call_under_any_cap_gives_a_result_or_memory_error(limit, field, stack):
    """Each attempt is a fresh child, in which neither BLAS nor the team has mapped anything."""
    code = f"""
        import os
        x, outcomes = matrices.fourier(400), set()
        for megabytes in 4, 20, 36, 50, 100, 140, 200, 300, 420, 700, 1500:
            if (child := os.fork()) == 0:
                cap = status("{field}") + megabytes * 2**20
                resource.setrlimit(resource.RLIMIT_{limit}, (cap, resource.RLIM_INFINITY))
                try:
                    fastcsd.csd(x, 200, 200, workers=2)
                except MemoryError:
                    os._exit(7)
                os._exit(0)
            outcomes.add(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        print(sorted(outcomes))
    """
    one_thread = {"OPENBLAS_NUM_THREADS": "1"}  # or it would start its own anew in each child
    code = SETUP + textwrap.dedent(code)
    assert run_python(code, OMP_STACKSIZE=stack, **one_thread) == "[0, 7]"
