"""fastcsd.torch, by PyTorch's own checks."""

from functools import partial

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning

import fastcsd
from cases import CASES, CS_CASES, POLAR
from helpers import arrays_of, run_python

torch = pytest.importorskip("torch")
ours = pytest.importorskip("fastcsd.torch")


def leaves(*arrays):
    return [torch.tensor(a, requires_grad=True) for a in arrays]


def loss(function, *inputs):
    return sum((3 * a.real + 1).sin().sum() for a in arrays_of(function(ours, *inputs)))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("name", CASES | CS_CASES)
def test_gradients(rng, name, dtype):
    function, make = (CASES | CS_CASES)[name]
    inputs, checked = leaves(*make(rng, dtype)), partial(function, ours)
    # Forward mode cannot know that angles of 0 will be squared, so it would warn.
    options = {"check_forward_ad": name != "no distance", "check_batched_grad": True}
    assert torch.autograd.gradcheck(checked, inputs, eps=3e-7, **options)
    if name in POLAR:
        assert torch.autograd.gradgradcheck(checked, inputs, check_fwd_over_rev=True)


@pytest.mark.parametrize("name", ["polar of 4 by 2, left", "polar of 2 by 4, right"])
def test_hessians_and_jacobians(rng, name):
    function, make = CASES[name]
    (a,), scalar = leaves(*make(rng, float)), partial(loss, function)
    expected = torch.autograd.functional.hessian(scalar, a)
    for found in (
        torch.func.hessian(scalar)(a),
        torch.func.jacrev(torch.func.jacfwd(scalar))(a),
        torch.autograd.functional.hessian(scalar, a, vectorize=True),
    ):
        assert torch.allclose(found, expected)


@pytest.mark.parametrize("name", ["polar of 4 by 2, left", "angles", "values", "csd at 2, 3"])
@pytest.mark.parametrize("strict", [False, True])
def test_an_exported_program_has_gradients(rng, name, strict):
    function, make = (CASES | CS_CASES)[name]

    class Loss(torch.nn.Module):
        def forward(self, *inputs):
            return loss(function, *inputs)

    inputs = tuple(leaves(*make(rng, float)))
    exported = torch.export.export(Loss(), tuple(a.detach() for a in inputs), strict=strict)
    gradients = (torch.autograd.grad(f(*inputs), inputs) for f in (exported.module(), Loss()))
    assert all(map(torch.allclose, *gradients))


@pytest.mark.parametrize("name", ["polar", "subspace_angles", "cca_values"])
def test_one_compilation_serves_any_number_of_rows(rng, name):
    graphs, counts = [], set()

    def total(x, y):
        if name == "polar":
            return ours.polar(x + y)[1].sum()
        return getattr(ours, name)(x, y, **{"ridge": 0.1} if name == "cca_values" else {}).sum()

    def backend(graph, inputs):
        graphs.append(graph)
        return torch._dynamo.lookup_backend("aot_eager")(graph, inputs)

    torch.compiler.reset()
    compiled = torch.compile(total, fullgraph=True, dynamic=True, backend=backend)
    for rows in range(20, 24):
        x, y = leaves(*rng.standard_normal((2, rows, 3)))
        assert torch.allclose(*(torch.autograd.grad(f(x, y), x)[0] for f in (compiled, total)))
        counts.add(len(graphs))
    assert len(counts) == 1


def test_another_default_device(rng):
    x, y = leaves(*rng.standard_normal((2, 9, 3)))
    with torch.device("meta"):
        for method in "auto", "products":
            u = ours.polar(x, method=method)[0]
            values = ours.cca_values(x, y.tolist(), method=method)
            angles = ours.csd2by1(u, 4, method=method).theta
            (values.sum() + angles.sum()).backward()
            assert x.grad.is_cpu
        assert ours.polar(torch.ones(5, 4, 3))[1].shape == (5, 3, 3)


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


@pytest.mark.parametrize("name", ["polar of 4 by 2, left", "angles", "correlations", "values"])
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
    """The kernels solve order 3 in closed form, and the products by eigenvectors."""
    u, v = (np.linalg.qr(rng.standard_normal((50, 3, 3)))[0] for _ in range(2))
    signs = np.linalg.det(u @ v)[:, None, None]
    a = signs * scale * (u * [1 + 2 * gap, 1 + gap, -1]) @ v
    gradients = []
    for stack, method in zip(leaves(a, a), ("auto", "products"), strict=True):
        ours.polar(stack, proper=True, method=method)[0][:, 0, 1].sum().backward()
        gradients.append(stack.grad * scale * gap)
    assert torch.allclose(*gradients, rtol=0, atol=1e-14 / gap)


@pytest.mark.parametrize("method", ["auto", "products"])
@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("precision", ["f", "d"])
def test_a_smooth_loss_needs_no_undetermined_direction(rng, method, noise, precision):
    """Linear molecules in a Kabsch batch, and Procrustes with few rows."""
    points = rng.standard_normal((40, 5, 1)) * rng.standard_normal((40, 1, 3))
    points[::2] = rng.standard_normal((20, 5, 3))
    for x, proper in (points, True), (rng.standard_normal((4, 9)), False):
        y = x @ np.linalg.qr(rng.standard_normal(2 * x.shape[-1:]))[0]
        pair = leaves(x.astype(precision), (y + noise * rng.random(y.shape)).astype(precision))
        gradients = []
        for follows in True, False:  # the best rotation's own change adds nothing to first order
            u = ours.polar(pair[0].mT @ pair[1], compute_p=False, proper=proper, method=method)[0]
            misfit = ((pair[0] @ (u if follows else u.detach()) - pair[1]) ** 2).sum()
            gradients.append(torch.cat(torch.autograd.grad(misfit, pair)))
        assert torch.allclose(*gradients, rtol=0, atol=1e4 * np.finfo(precision).eps)


@pytest.mark.parametrize("method", ["auto", "products"])
def test_a_gradient_that_has_overflowed_is_passed_on(rng, method):
    (a,) = leaves(rng.standard_normal((2, 6, 5)))
    (ours.polar(a, method=method)[0] * torch.tensor([1, np.inf])[:, None, None]).sum().backward()
    assert a.grad[0].isfinite().all() and not a.grad[1].isfinite().any()


@pytest.mark.parametrize("method", ["auto", "products"])
@pytest.mark.parametrize("ridge", [0, 0.1])
def test_a_dead_unit_adds_nothing(rng, method, ridge):
    x, y = leaves(*rng.standard_normal((2, 30, 4)))
    values = ours.cca_values(x * torch.tensor([1, 0, 1, 1]) + 3, y, ridge=ridge, method=method)
    expected = ours.cca_values(x[:, [0, 2, 3]], y, ridge=ridge)
    assert torch.allclose(values[:3], expected) and values[3] == 0
    gradients = (torch.autograd.grad(v.sum(), (x, y)) for v in (values, expected))
    assert all(map(torch.allclose, *gradients))


def test_gradients_that_do_not_exist(rng):
    (a,) = leaves(np.array([np.eye(3), np.diag([1.0, 0, 0])]))
    for method in "auto", "products":
        with pytest.warns(LinAlgWarning, match=r"no derivative in slice \[1\]"):
            u = ours.polar(a, method=method)[0]
            (gradient,) = torch.autograd.grad((u[:, 1, 2] + u[:, 2, 2] + u[:, 2, 1] / 2).sum(), a)
        assert abs(gradient[0, 1, 2] - 0.25) < 1e-14 and gradient[1].abs().max() < 1e-14
    with pytest.warns(LinAlgWarning, match="an angle is 0"):
        (gradient,) = torch.autograd.grad(ours.csd(a[0], 1, 1, True)[1].sum(), a)
    assert not gradient.any()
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
    for outer in torch.func.jacfwd, torch.func.jacrev:
        for inner in torch.func.jacfwd, torch.func.jacrev:
            with pytest.raises(ValueError, match="no second derivatives"):
                outer(inner(lambda a: ours.cca_values(a, y).sum()))(x)
    assert torch.func.jvp(ours.cca, (x, y), (y, x))[1].x_weights.isnan().all()
    with pytest.raises(ValueError, match="none for its factors"):
        ours.csd2by1(ours.polar(x)[0], 4).u1.real.sum().backward()


def test_autocast_and_empty_matrices(rng):
    a, empty = leaves(rng.standard_normal((4, 3), np.float32), np.zeros((3, 0)))
    (expected,) = torch.autograd.grad(ours.polar(a)[0].sum(), a)
    with torch.autocast("cpu"):
        assert torch.equal(torch.autograd.grad(ours.polar(a)[0].sum(), a)[0], expected)
    assert torch.autograd.grad(ours.polar(empty)[0].sum(), empty)[0].shape == (3, 0)


def test_arguments():
    assert ours.polar(torch.eye(2, dtype=torch.bfloat16))[0].dtype == torch.bfloat16
    assert ours.subspace_angles(torch.eye(3, 1), 1j * np.eye(3, 2)).dtype == torch.float64
    for arguments, message in [
        ((torch.ones(3),), "a must be a 2-D array"),
        ((torch.eye(2), "up"), "side must be"),
        ((torch.eye(2) / 0,), "infs or NaNs"),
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
