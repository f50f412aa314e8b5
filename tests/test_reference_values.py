"""Values published by other programs. Where their conventions differ, the tests convert."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import kernels as sk

from skdoe import KrigingRegressor, RBFInterpolator
from skdoe.acquisition import Context, ExpectedImprovement
from skdoe.batch import QExpectedImprovement
from skdoe.kernels import Intrinsic, TensorMatern

TRENDS = {
    "constant": lambda X: np.ones((len(X), 1)),
    "interaction": lambda X: np.column_stack([np.ones(len(X)), X, X.prod(axis=1)]),
}


class Case:
    def __init__(self, record):
        vars(self).update({name: np.array(value) for name, value in record["inputs"].items()})
        self.expected, self.tolerance = record["expected"], record["abs_tolerance"]

    def check(self, **found):
        assert found.keys() == self.expected.keys()
        for name, value in found.items():
            assert_allclose(
                value, self.expected[name], rtol=0, atol=self.tolerance[name], err_msg=name
            )


@pytest.fixture(scope="module")
def cases(reference_folder):
    content = json.loads((reference_folder / "reference_values.json").read_text())
    return {record["id"]: Case(record) for record in content["cases"]}


@pytest.mark.parametrize("trend", TRENDS)
def test_dicekriging_maximum_likelihood(cases, trend):
    c = cases[f"dicekriging_branin_mle_{trend}"]
    kernel = TensorMatern([1.0, 1.0], length_scale_bounds=(1e-3, 2))
    model = KrigingRegressor(kernel, trend=TRENDS[trend], noise=0, criterion="ml").fit(c.X, c.y)
    c.check(
        theta=model.kernel_.k2.length_scale,
        beta=model.trend_coef_,
        sigma2=model.kernel_.k1.constant_value,
    )


@pytest.mark.parametrize("trend", TRENDS)
def test_dicekriging_leave_one_out(cases, trend):
    c, basis = cases[f"dicekriging_branin_loo_{trend}"], TRENDS[trend]
    kernel = TensorMatern(c.theta, length_scale_bounds="fixed")
    model = KrigingRegressor(kernel, trend=basis, noise=0, criterion="ml").fit(c.X, c.y)
    # Their mean keeps the trend of all the data, which is simple kriging around it.
    simple = KrigingRegressor(
        kernel, trend=None, mean=lambda X: basis(X) @ model.trend_coef_, optimizer=None
    )
    c.check(loo_mean=simple.fit(c.X, c.y).loo_predict()[0], loo_sd=model.loo_predict()[1])


def test_dicekriging_nugget(cases):
    c = cases["dicekriging_1d_gauss_nugget"]
    kernel = float(c.sigma2) * sk.RBF(c.theta) + sk.WhiteKernel(float(c.nugget))
    model = KrigingRegressor(kernel, optimizer=None).fit(c.X, c.y)
    mean, sd = model.predict(c.X_new, return_std=True)
    new, old = np.nonzero(np.isclose(c.X_new, c.X.T))  # their nugget is part of the process
    mean[new], sd[new] = c.y[old], 0
    c.check(beta=model.trend_coef_, mean=mean, sd=sd * np.sqrt(6 / 5))


def test_dicekriging_known_trend(cases):
    c = cases["dicekriging_1d_simple_matern52"]
    model = KrigingRegressor(
        9.0 * TensorMatern(c.theta), trend=None, mean=lambda X: 2 * X - 1, optimizer=None
    )
    mean, sd = model.fit(c.X, c.y).predict(c.X_new, return_std=True)
    c.check(mean=mean, sd=sd)


def test_dicekriging_noise_for_each_row(cases):
    c = cases["dicekriging_1d_heteroscedastic_sd"]
    model = KrigingRegressor(sk.RBF(c.theta), trend=None, optimizer=None)
    c.check(sd=model.fit(c.X, np.zeros(len(c.X)), c.noise_var).predict(c.X_new, True)[1])


@pytest.mark.parametrize("name", ["data1-scal", "data2-grad-1", "data2-grad-5", "data2-grad-10"])
def test_libkriging_likelihood(cases, name):
    c = cases[f"libkriging_loglik_{name}"]
    profiled = KrigingRegressor(sk.RBF(c.theta, "fixed"), noise=0, criterion="ml").fit(c.X, c.y)
    free = KrigingRegressor(profiled.kernel_.k1 * sk.RBF(c.theta), optimizer=None).fit(c.X, c.y)
    found = {
        "log_likelihood": profiled.log_marginal_likelihood(),
        "gradient_wrt_theta": free.log_marginal_likelihood(eval_gradient=True)[1][1:] / c.theta,
        "loo_mse": np.mean((profiled.loo_predict()[0] - c.y) ** 2),
    }
    c.check(**{name: found[name] for name in c.expected})


@pytest.mark.parametrize(("name", "trend"), [("ordinary", "constant"), ("universal", "linear")])
def test_kt3d(cases, name, trend):
    c = cases[f"kt3d_{name}"]
    model = KrigingRegressor(500.0 * sk.Matern(1000, nu=0.5), trend=trend, optimizer=None)
    c.check(mean=model.fit(c.X, c.y).predict(c.X_new))


def test_kt3d_linear_variogram(cases):
    c = cases["kt3d_linear_variogram_3d"]
    model = KrigingRegressor(Intrinsic(1) + sk.WhiteKernel(0.1), optimizer=None).fit(c.X, c.y)
    rbf = RBFInterpolator("linear", smoothing=0.1, scale_inputs=False).fit(c.X, c.y)
    for mean in (model.predict(c.X_new), rbf.predict(c.X_new)):
        c.check(mean=mean, variance=model.predict(c.X_new, True)[1] ** 2)


class Spherical(sk.StationaryKernelMixin, sk.NormalizedKernelMixin, sk.Kernel):
    def __init__(self):
        pass

    def __call__(self, X, Y=None, eval_gradient=False):
        h = np.minimum(cdist(X, X if Y is None else Y) / 800, 1)
        return 1 - 1.5 * h + 0.5 * h**3


def test_gstat_block_average(cases):
    c = cases["gstat_meuse_block"]
    model = KrigingRegressor(134000.0 * Spherical(), noise=24200, optimizer=None).fit(c.X, c.y)
    mean, covariance = model.predict(c.X_new, return_cov=True)
    c.check(mean=mean.mean(), variance=covariance.mean())


def test_botorch_expected_improvement(cases):
    c = cases["botorch_ei"]
    # Far from its one row, this model is N(−x, 1); they maximise.
    model = KrigingRegressor(sk.RBF(), trend=None, mean=np.negative, optimizer=None).fit(
        [[99]], [-99]
    )
    c.check(ei=np.exp(ExpectedImprovement().score(c.mean[:, None], Context.of(model, best=0))))


class Table(sk.Kernel):
    """The inputs 0, 1 and 2 index a covariance matrix."""

    def __init__(self, matrix):
        self.matrix = matrix

    def __call__(self, X, Y=None, eval_gradient=False):
        return self.matrix[np.ix_(X[:, 0].astype(int), (X if Y is None else Y)[:, 0].astype(int))]

    def diag(self, X):
        return self(X).diagonal()

    def is_stationary(self):
        return False


def test_stk_bivariate_normal_through_the_probability_of_improvement(cases):
    c = cases["stk_bivariate_normal_cdf"]
    for z, mean, covariance, p in zip(c.z, c.mean, c.cov, c.expected["p"], strict=True):
        # P(Z ≤ z) is the chance that neither of the values z − Z improves on 0.
        offsets, matrix = np.append(z - mean, 0), np.pad(covariance, (0, 1)) + np.diag([0, 0, 1])
        model = KrigingRegressor(Table(matrix), trend=None, optimizer=None)
        model.set_params(mean=lambda X, offsets=offsets: offsets[X[:, 0].astype(int)]).fit(
            [[2]], [0]
        )
        batch = QExpectedImprovement(2**16).evaluate(model, [[0], [1]], best=0)
        assert 1 - batch.probability == pytest.approx(p, abs=2e-3)
