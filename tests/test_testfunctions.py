"""The test functions against their published minima, formulas and failure probabilities."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.stats import qmc

from skdoe import testfunctions as tf

ALL = [getattr(tf, name) for name in tf.__all__]
WITH_MINIMUM = [function for function in ALL if function.minimum is not None]


def each_of(functions):
    return pytest.mark.parametrize("function", functions, ids=lambda function: function.__name__)


def scatter(function, n):
    unit = np.random.default_rng(0).random((n, len(function.bounds)))
    return qmc.scale(unit, *np.transpose(function.bounds))


@each_of(ALL)
def test_a_point_gives_a_float_and_rows_give_an_array(function):
    X = scatter(function, 5)
    one_by_one = [function(list(x)) for x in X]
    assert all(type(value) is float for value in one_by_one)
    assert_allclose(function(X), one_by_one, rtol=1e-13)
    assert function(X[:1]).shape == (1,)
    assert function(X[:0]).shape == (0,)


@each_of(ALL)
def test_pickles_and_copies_as_a_function_does(function):
    assert pickle.loads(pickle.dumps(function)) is function
    assert copy.deepcopy(function) is function


@each_of(WITH_MINIMUM)
def test_the_minimum_is_reached_and_nothing_is_lower(function):
    low, high = np.transpose(function.bounds)
    assert np.all((low <= function.minimizers) & (function.minimizers <= high))
    assert_allclose(function(function.minimizers), function.minimum, rtol=2e-15, atol=1e-15)

    rng = np.random.default_rng(0)
    steps = rng.normal(size=(5000, len(low))) * np.logspace(-10, -2, 5000)[:, None]
    nearby = np.clip(function.minimizers[0] + steps * (high - low), low, high)
    assert function(nearby).min() >= function.minimum - 1e-13
    assert function(scatter(function, 20_000)).min() >= function.minimum


@pytest.mark.parametrize(
    ("function", "point", "value"),
    [
        (tf.goldstein_price, [-0.6, -0.4], 30),  # its three other local minima
        (tf.goldstein_price, [1.8, 0.2], 84),
        (tf.goldstein_price, [1.2, 0.8], 840),
        (tf.hartmann6, [0.4047, 0.8824, 0.8461, 0.5740, 0.1389, 0.0385], -3.20316),
        (tf.branin, [-5, 0], 308.129),
        (tf.ackley, [1, 1, 1], 20 - 20 * np.exp(-0.2)),
        (tf.rastrigin, [0.5, 0.5, 2], 8.5),
        (tf.forrester, 0, 3.02721),
        (tf.borehole, [0.15, 100, 115_600, 1110, 116, 700, 1120, 12_045], 309.5756),
    ],
)
def test_known_values(function, point, value):
    assert function(point) == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("d", [2, 4, 9])
def test_rosenbrock_equals_scipy_in_any_dimension(d):
    X = np.random.default_rng(0).normal(size=(10, d))
    assert_allclose(tf.rosenbrock(X), optimize.rosen(X.T))


def test_ishigami_has_its_closed_form_variance():
    variance = 7**2 / 8 + np.pi**4 / 50 + np.pi**8 / 1800 + 1 / 2
    assert tf.ishigami(scatter(tf.ishigami, 200_000)).var() == pytest.approx(variance, rel=0.02)


def test_ridges_has_its_stated_range():
    values = tf.ridges(np.mgrid[-1:1:401j, -1:1:401j].reshape(2, -1).T)
    assert_allclose([values.min(), values.max()], [-0.669, 4.750], atol=2e-3)


@pytest.mark.parametrize(
    ("function", "probability"), [(tf.four_branch, 4.457331e-3), (tf.oscillator, 2.860e-2)]
)
def test_failure_probabilities(function, probability):
    n, rng = 500_000, np.random.default_rng(0)
    X = np.column_stack([law.rvs(n, random_state=rng) for law in function.inputs])
    assert np.mean(function(X) <= 0) == pytest.approx(probability, abs=3 * np.sqrt(probability / n))


@pytest.mark.parametrize(
    ("function", "argument", "message"),
    [
        (tf.branin, [1, 2, 3], r"branin .* d = 2; got shape \(3,\)"),
        (tf.forrester, [0.1, 0.2], r"d = 1; got shape \(2,\)"),
        (tf.rosenbrock, [1], "d >= 2"),
        (tf.ackley, [], "d >= 1"),
        (tf.ackley, np.zeros((2, 2, 2)), r"got shape \(2, 2, 2\)"),
        (tf.branin, {"a": 1, "b": 2}, "array of numbers"),
    ],
)
def test_bad_points_are_refused(function, argument, message):
    with pytest.raises(ValueError, match=message):
        function(argument)
