import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

from skdoe import kernels
from skdoe.kernels._compile import General, compile_kernel

from .helpers import differences, points, row_differences, sample

SCALES = np.array([0.5, 0.9, 1.4])
BOX = [(0, 1)] * 3


def swap(X):
    return X[:, [1, 0, 2]]


OURS = [
    kernels.PowerExponential(SCALES, 0.7),
    kernels.PowerExponential(0.8, 0.6, length_scale_bounds="fixed"),
    kernels.TensorMatern(SCALES),
    kernels.TensorMatern(0.7, nu=1.5),
    kernels.Additive(SCALES, [1.0, 2.0, 0.5]),
    kernels.Additive(0.6, 2.0, nu=1.5),
    kernels.Hamming(SCALES),
    kernels.Adaptive(BOX, SCALES, [0.5, 1.0, 3.0], 0.8, [0.4, 1.5]),
    kernels.Adaptive([(0.3, 0.6)] * 3, SCALES, [0.5, 1.1, 3.0]),
    kernels.OnColumns(2.0 * sk.Matern([0.5, 0.8]), [2, 0]),
    kernels.OnColumns(sk.ExpSineSquared() + sk.WhiteKernel(0.1), [1]),
    kernels.Vanishing(sk.RBF(SCALES), BOX),
    kernels.Symmetric(sk.Matern(SCALES, nu=2.5), swap),
]
INTRINSIC = [kernels.Intrinsic(p, SCALES, length_scale_bounds=(0.1, 9)) for p in (1, 1.5, 2, 3, 5)]
THEIRS = [
    sk.RBF(SCALES),
    *(sk.Matern(SCALES, nu=nu) for nu in (0.5, 1.5, 2.5, 2.0, np.inf)),
    sk.RationalQuadratic(0.7, 1.3),
    2.0 * sk.Matern(0.6) + sk.ConstantKernel(0.3, "fixed") * sk.RBF(SCALES) + 0.5,
    sk.DotProduct() ** 2 * sk.RBF(0.8) + sk.WhiteKernel(0.1),
]


@pytest.mark.parametrize("kernel", THEIRS, ids=str)
def test_compiled_kernels_equal_sklearns(kernel):
    A, B, covariance = points(6, 3), points(5, 3, seed=1), compile_kernel(kernel, 3)
    assert_allclose(covariance.theta, kernel.theta)
    assert_allclose(covariance(A), kernel(A), atol=1e-12)
    assert_allclose(covariance(A, B), kernel(A, B), atol=1e-12)
    assert_allclose(covariance.diag(A) + covariance.white(A), kernel.diag(A))


@pytest.mark.parametrize("kernel", OURS + INTRINSIC + THEIRS, ids=str)
def test_pullbacks_equal_differences(kernel):
    A, B, covariance = points(6, 3), points(5, 3, seed=1), compile_kernel(kernel, 3)
    for other in (B, None):
        linear = covariance.linearize(A, other)
        W = np.random.default_rng(0).standard_normal(linear.value.shape)
        expected = differences(
            lambda t, W=W, B=other: np.sum(W * covariance.at(t)(A, B)), kernel.theta
        )
        assert_allclose(linear.wrt_theta(W), expected, rtol=1e-5, atol=1e-6)
    W = W[:, :5]
    expected = row_differences(lambda Z: np.sum(W * covariance(Z, B), axis=1), A)
    assert_allclose(covariance.linearize(A, B).wrt_inputs(W), expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("kernel", OURS, ids=str)
def test_ours_keep_sklearns_contract(kernel):
    X = points(7, 3)
    K, gradient = kernel(X, eval_gradient=True)
    assert_allclose(
        gradient, differences(lambda t: kernel.clone_with_theta(t)(X), kernel.theta), atol=1e-6
    )
    assert_allclose(kernel.diag(X), K.diagonal())
    assert np.linalg.eigvalsh(K).min() > -1e-10
    assert kernel.bounds.shape == (len(kernel.theta), 2)
    assert_allclose(pickle.loads(pickle.dumps(clone(kernel)))(X), K)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_sklearns_regressor_can_fit_ours():
    kernel = 1.0 * kernels.OnColumns(kernels.TensorMatern([1.0, 1.0]), [0, 1])
    model = GaussianProcessRegressor(kernel).fit(*sample())
    assert model.log_marginal_likelihood_value_ > model.log_marginal_likelihood(kernel.theta) + 1


def test_values_follow_their_formulas():
    a, b = points(2, 3)
    h = np.abs(a - b) / SCALES
    matern = (1 + 5**0.5 * h + 5 * h**2 / 3) * np.exp(-(5**0.5) * h)
    bent = (
        np.diff((np.array([0.5, 2, 3]) ** (np.array([a, b]) - 0.5)) / np.log([0.5, 2, 3]), axis=0)
        / SCALES
    )
    expected = [
        (kernels.PowerExponential(SCALES, 0.7), np.exp(-(np.sum(h**2) ** 0.7))),
        (kernels.TensorMatern(SCALES), matern.prod()),
        (kernels.Additive(SCALES, [1, 2, 3]), matern @ [1, 2, 3]),
        (kernels.Hamming(SCALES), np.exp(-np.sum(1 / SCALES))),
        (kernels.Intrinsic(3, SCALES), np.linalg.norm(h) ** 3),
        (kernels.Intrinsic(1, SCALES), -np.linalg.norm(h)),
        (
            kernels.Adaptive(BOX, SCALES, [0.5, 2, 3], 0.8, [0.4, 1.5]),
            (1 + np.sum(bent**2) / 1.6) ** -0.8 + 0.4 * np.exp(-((1.5 * bent) ** 2) / 2).mean(),
        ),
    ]
    for kernel, value in expected:
        assert_allclose(kernel([a], [b]), [[value]])


def test_high_smoothness_has_no_nan():
    X = points(5, 3)
    assert_allclose(compile_kernel(sk.Matern(nu=60), 3)(X, X), sk.RBF()(X), atol=0.01)


def test_a_subclass_is_not_mistaken_for_its_parent():
    class Mine(sk.RBF):
        pass

    assert isinstance(compile_kernel(Mine(), 2), General)


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (sk.Matern([1.0, 1.0]), "2 values of length_scale for 3 features"),
        (kernels.PowerExponential(alpha=1.5), "alpha"),
        (kernels.OnColumns(sk.RBF(), [3]), "columns"),
        (kernels.Vanishing(sk.RBF(), [(0, 1)]), "where"),
        (kernels.Symmetric(sk.RBF(), lambda X: X[:, [1, 2, 0]]), "group"),
        (kernels.Intrinsic() * sk.RBF(), "multiplied by a constant"),
    ],
)
def test_bad_kernels_are_refused(kernel, message):
    with pytest.raises(ValueError, match=message):
        compile_kernel(kernel, 3)
