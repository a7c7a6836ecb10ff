"""Each fallback of the circuits code, forced. The circuits must still be right."""

import pytest

import matrices
from circuits import assert_circuit
from fastcsd._kernels.core.crossovers import PATIENCE
from fastcsd.quantum._planning import recursing
from helpers import changed


def test_unitary_eig_stands_behind_jacobis_method(rng, logged):
    with changed(PATIENCE, jacobi_sweeps=0):
        assert assert_circuit(matrices.isometry(rng, 4), effort=0).cnots <= 3
    assert logged("fallback: Jacobi's method did not converge")


@pytest.mark.parametrize(
    ("longer_fits", "message", "most"), [(5, "takes more than 14 CNOTs", 19), (0, "no fit", 24)]
)
def test_a_block_whose_fit_stalls(rng, logged, longer_fits, message, most):
    with changed(PATIENCE, fit_starts=0, longer_fits=longer_fits):
        assert assert_circuit(matrices.isometry(rng, 8), effort=1).cnots <= most
    assert any(message in line for line in logged("fallback:"))


def test_the_recursion_tries_again_with_less_slack(rng, logged, monkeypatch):
    run, slacks = recursing._run, []

    def missing_once(node, block, effort, slack, *rest):
        slacks.append(slack)
        return len(slacks) > 1 and run(node, block, effort, slack, *rest)

    monkeypatch.setattr(recursing, "_run", missing_once)
    assert assert_circuit(matrices.isometry(rng, 16), effort=0).cnots <= 95
    assert logged("fallback: the recursion misses its goal") and slacks[1] < slacks[0]
