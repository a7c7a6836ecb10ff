"""fastcsd.torch, by PyTorch's own checks."""

from functools import partial

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning

import fastcsd
from cases import CASES, POLAR
from helpers import arrays_of, run_python

torch = pytest.importorskip("torch")
ours = pytest.importorskip("fastcsd.torch")


def leaves(*arrays):
    return [torch.tensor(a, requires_grad=True) for a in arrays]


def loss(function, *inputs):
    return sum((3 * a.real + 1).sin().sum() for a in arrays_of(function(ours, *inputs)))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("name", CASES)
def test_gradients(rng, name, dtype):
    function, make = CASES[name]
    inputs = leaves(*make(rng, dtype))
    assert torch.autograd.gradcheck(partial(function, ours), inputs)
    if name in POLAR:
        assert torch.autograd.gradgradcheck(partial(function, ours), inputs)


@pytest.mark.parametrize("name", CASES)
def test_values_and_single_precision(rng, name, dtype):
    function, make = CASES[name]
    arrays = make(rng, dtype)
    found = arrays_of(function(ours, *(inputs := leaves(*arrays))))
    tolerance = 1000 * np.finfo(arrays[0].dtype).eps
    for a, b in zip(found, arrays_of(function(fastcsd, *arrays)), strict=True):
        assert a.detach().numpy().dtype == b.dtype
        assert np.allclose(a.detach().numpy(), b, rtol=0, atol=tolerance)
    wide = leaves(*(a.astype(np.promote_types(a.dtype, float)) for a in arrays))
    gradients = (torch.autograd.grad(loss(function, *given), given) for given in (inputs, wide))
    for a, b in zip(*gradients, strict=True):
        assert (a - b).abs().max() <= 10 * tolerance * (1 + b.abs().max())


@pytest.mark.parametrize("name", ["polar of 4 by 2, left", "angles", "correlations"])
@pytest.mark.parametrize("transform", ["vmap", "compile", "both"])
def test_transforms(rng, name, transform):
    function, make = CASES[name]
    first, *others = leaves(*make(rng, float))
    batch = torch.stack([first, first + 1, first**2], 1).detach().requires_grad_()

    def one(a):
        return loss(function, a, *others)

    expected = torch.stack([torch.autograd.grad(one(a), a)[0] for a in batch.unbind(1)], 1)
    torch.compiler.reset()
    if transform == "vmap":
        found = torch.vmap(torch.func.grad(one), 1, 1)(batch)
    else:
        whole = torch.vmap(one, 1) if transform == "both" else lambda a: one(a.transpose(0, 1))
        compiled = torch.compile(whole, fullgraph=True, backend="aot_eager")
        (found,) = torch.autograd.grad(compiled(batch).sum(), batch)
    assert torch.allclose(found, expected)


def test_the_default_compiler_with_stacks_of_any_length(rng):
    def align(a):
        return ours.polar(a, proper=True)[0][..., 0, 1].sum()

    compiled = torch.compile(align, fullgraph=True)
    for count in 5, 9:
        (a,) = leaves(rng.standard_normal((count, 3, 3)))
        assert torch.allclose(*(torch.autograd.grad(f(a), a)[0] for f in (compiled, align)))


@pytest.mark.parametrize("gap", [1, 1e-4, 1e-9])
@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
def test_a_rotation_that_is_barely_determined(rng, gap, scale):
    """Beside a slice of zeros, the stack takes the general solver in place of that for order 3."""
    u, v = (np.linalg.qr(rng.standard_normal((50, 3, 3)))[0] for _ in range(2))
    signs = np.linalg.det(u @ v)[:, None, None]
    a = signs * scale * (u * [1 + 2 * gap, 1 + gap, -1]) @ v
    gradients = []
    for stack in leaves(a, np.concatenate([a, np.zeros((1, 3, 3))])):
        ours.polar(stack, proper=True)[0][:50, 0, 1].sum().backward()
        gradients.append(stack.grad[:50] * scale * gap)
    assert torch.allclose(*gradients, rtol=0, atol=1e-14 / gap)


def test_gradients_that_do_not_exist(rng):
    (a,) = leaves(np.array([np.eye(3), np.diag([1.0, 0, 0])]))
    with pytest.raises(ValueError, match=r"no derivative in slice \[1\]"):
        ours.polar(a)[0][:, 1, 2].sum().backward()
    u, p = ours.polar(a)
    (gradient,) = torch.autograd.grad(u[0, 1, 2] + p[1].trace(), a)  # neither needs that derivative
    assert gradient[0, 1, 2] == 0.5 and torch.equal(gradient[1], u[1])

    x, y = leaves(*rng.standard_normal((2, 9, 2)))
    with pytest.warns(LinAlgWarning, match="an angle is 0"):
        ours.subspace_angles(x, 2 * x).sum().backward()
    with pytest.warns(LinAlgWarning, match="lacks full rank"):
        ours.subspace_angles(x[:, [0, 1, 1]], y).sum().backward()
    with pytest.warns(LinAlgWarning, match="lacks full rank"):
        ours.cca(x[:, [0, 0]], y, components=1).correlations.sum().backward()
    for function in ours.cca, ours.subspace_angles:
        with pytest.raises(ValueError, match=r"the lesser rank of \w and \w is 1"):
            function(x[:, [0, 0]], y)


def test_gradients_that_are_not_offered(rng):
    x, y = leaves(*rng.standard_normal((2, 9, 2)))
    for function in ours.cca, torch.compile(ours.cca, backend="aot_eager"):
        function(x, y).correlations.sum().backward()
        with pytest.raises(ValueError, match="no gradient for its weights"):
            function(x, y).y_weights.sum().backward()
    with pytest.raises(ValueError, match="no gradient with a ridge"):
        ours.cca(x, y, ridge=0.1).correlations.sum().backward()
    (slope,) = torch.autograd.grad(ours.subspace_angles(x, y).sum(), x, create_graph=True)
    with pytest.raises(ValueError, match="no second derivatives"):
        slope.sum().backward()
    with pytest.raises(NotImplementedError, match="jvp"):
        torch.func.jvp(ours.polar, (x,), (y,))


def test_autocast_and_empty_matrices(rng):
    a, empty = leaves(rng.standard_normal((4, 3), np.float32), np.zeros((3, 0)))
    (expected,) = torch.autograd.grad(ours.polar(a)[0].sum(), a)
    with torch.autocast("cpu"):
        assert torch.equal(torch.autograd.grad(ours.polar(a)[0].sum(), a)[0], expected)
    assert torch.autograd.grad(ours.polar(empty)[0].sum(), empty)[0].shape == (3, 0)


def test_arguments():
    assert ours.polar(torch.eye(2, dtype=torch.bfloat16))[0].dtype == torch.float32
    assert ours.subspace_angles(torch.eye(3, 1), 1j * np.eye(3, 2)).dtype == torch.float64
    for arguments, message in [
        ((torch.ones(3),), "a must be a 2-D array"),
        ((torch.eye(2), "up"), "side must be"),
        ((torch.eye(2) / 0,), "infs or NaNs"),
        ((torch.eye(2, device="meta"),), "runs on the CPU"),
    ]:
        with pytest.raises(ValueError, match=message):
            ours.polar(*arguments)


def test_the_plain_functions_point_here():
    a = torch.eye(4, requires_grad=True)
    for call in fastcsd.polar, partial(fastcsd.csd, p=2, q=2), partial(fastcsd.cca, np.eye(4)):
        with pytest.raises(ValueError, match=r"needs a gradient.*fastcsd\.torch"):
            call(a)
    with torch.no_grad():
        assert np.array_equal(fastcsd.polar(a)[0], np.eye(4))
    assert run_python("import sys, fastcsd; print({'torch', 'jax'} & set(sys.modules))") == "set()"
