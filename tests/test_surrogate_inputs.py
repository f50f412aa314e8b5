"""Ordinary inputs that surrogates often break on."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process.kernels import Matern
from sklearn.model_selection import cross_validate

from skdoe import KrigingRegressor, RBFInterpolator

from .helpers import points, rmse, sample, wave

both = pytest.mark.parametrize("make", [KrigingRegressor, RBFInterpolator])
quiet = pytest.mark.filterwarnings("ignore:.*trend terms were dropped")


@both
@pytest.mark.parametrize("gap", [0.0, 1e-10])
def test_a_repeated_row_changes_nothing(make, gap):
    X, y = sample()
    model = make().fit(np.vstack([X, X[3] + gap]), np.append(y, y[3]))
    assert_allclose(model.predict(points()), make().fit(X, y).predict(points()), atol=1e-3)


@pytest.mark.parametrize("gap", [0.0, 1e-10])
def test_disagreeing_repeats_are_noise_or_are_averaged(gap):
    X, y = sample()
    X, y = np.vstack([X, X[3] + gap]), np.append(y, y[3] + 0.2)
    assert KrigingRegressor().fit(X, y).noise_ > 1e-4
    for model in (KrigingRegressor(noise=0), RBFInterpolator()):
        with pytest.warns(UserWarning, match="average"):
            model.fit(X, y)
        assert model.predict(X[[3]]) == pytest.approx(y[3] + 0.1, abs=1e-4)


@both
@quiet
@pytest.mark.parametrize("n", [1, 2, 20])
@pytest.mark.parametrize("value", [0.0, 7.3, -1e12])
def test_constant_outputs(make, n, value):
    model = make().fit(points(n), np.full(n, value))
    mean, std = model.predict(points(seed=1), return_std=True)
    assert_allclose(mean, value, rtol=1e-12)
    assert np.isfinite(std).all()
    assert np.isfinite(model.loo_predict()[0]).all()


@both
@quiet
def test_two_rows_are_interpolated(make):
    mean, std = (
        make().fit([[0, 0], [1, 2]], [1, 3]).predict([[0, 0], [1, 2], [0.5, 0.2]], return_std=True)
    )
    assert_allclose(mean[:2], [1, 3], atol=1e-6)
    assert 0 < std[2] < np.inf


def test_a_constant_column_is_ignored():
    X, y = sample()
    wider = KrigingRegressor().fit(np.column_stack([X, np.full(25, 5.0)]), y)
    at_five, elsewhere = (
        wider.predict(np.column_stack([points(), np.full(8, c)])) for c in (5.0, -40.0)
    )
    assert_allclose(at_five, elsewhere, atol=1e-6)
    assert_allclose(at_five, wave(points()), atol=0.03)


@pytest.mark.parametrize(
    ("model", "n"),
    [
        (KrigingRegressor(trend="linear"), 15),
        (RBFInterpolator(), 15),
        (KrigingRegressor(trend="quadratic"), 3),
        (KrigingRegressor(trend=lambda X: X[:, [0, 0]]), 15),
    ],
)
def test_trend_terms_that_cannot_be_identified_are_dropped(model, n):
    t = np.linspace(0, 1, n)
    X = np.column_stack([t, 2 * t + 1])
    with pytest.warns(UserWarning, match="trend terms were dropped"):
        model.fit(X, np.sin(3 * t))
    assert_allclose(model.predict(X), np.sin(3 * t), atol=1e-4)


@both
@pytest.mark.parametrize("noise", [0.0, 0.1])
@pytest.mark.parametrize(
    ("size", "origin", "scale", "offset"),
    [(1, 0, 1e-9, 0), (1, 0, 1e9, 0), (1, 0, 1, 1e8), ([1e-9, 1e5], 0, 1, 0), (500, 1e6, 1, 0)],
)
def test_units_do_not_matter(make, noise, size, origin, scale, offset):
    X, y = sample(noise=noise)
    mean, std = (
        make().fit(origin + X * size, offset + scale * y).predict(origin + points() * size, True)
    )
    expected = make().fit(X, y).predict(points(), True)
    assert_allclose((mean - offset) / scale, expected[0], atol=1e-4)
    assert_allclose(std / scale, expected[1], rtol=1e-2)


@pytest.mark.parametrize(
    "model", [KrigingRegressor(), KrigingRegressor(trend="linear"), RBFInterpolator()]
)
def test_a_plane_has_no_negative_variance(model):
    X, new = points(20), np.vstack([points(20), points(seed=1)])
    mean, std = model.fit(X, X @ [2, -3] + 1).predict(new, return_std=True)
    assert_allclose(mean, new @ [2, -3] + 1, atol=1e-3)
    assert_allclose(std**2, model.predict(new, return_cov=True)[1].diagonal(), rtol=1e-12)


@both
def test_each_output_has_its_own_scale(make):
    X, y = sample()
    scales = np.array([1e-6, 1, 1e6])
    mean, std = make().fit(X, np.outer(y, scales)).predict(points(), return_std=True)
    alone = make().fit(X, y[:, None]).predict(points(), return_std=True)
    assert alone[0].shape == alone[1].shape == (8,)
    assert_allclose(mean, np.outer(alone[0], scales), rtol=1e-3)
    assert_allclose(std, np.outer(alone[1], scales), rtol=1e-2)


@pytest.mark.parametrize("routing", [False, True])
def test_known_noise_is_sliced_with_the_folds(routing):
    X, y = sample(60)
    noise = np.where(np.arange(60) % 5, 1e-6, 25.0)
    with sklearn.config_context(enable_metadata_routing=routing):
        model = (
            KrigingRegressor().set_fit_request(noise_variance=True)
            if routing
            else KrigingRegressor()
        )
        fits = cross_validate(
            model,
            X,
            y + 5 * (noise > 1),
            params={"noise_variance": noise},
            cv=3,
            return_estimator=True,
        )
    assert max(rmse(fit, points(), wave(points())) for fit in fits["estimator"]) < 0.1


@both
def test_containers_and_dtypes_do_not_matter(make):
    X = np.random.default_rng(0).integers(0, 99, (20, 2))
    y, frozen = X[:, 0] ** 2 // 7 - X[:, 1], X.astype(float)
    frozen.flags.writeable = False
    expected = make().fit(frozen, y).predict(X + 1)
    for same in (X, X.tolist(), X.astype(np.float32), np.asfortranarray(X)):
        assert np.array_equal(make().fit(same, y.tolist()).predict(X + 1), expected)
    frame = pd.DataFrame(X, columns=["a", "b"])
    model = pickle.loads(pickle.dumps(make().fit(frame, pd.Series(y))))
    assert np.array_equal(model.predict(frame + 1), expected)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame[["b", "a"]])


@both
@pytest.mark.parametrize(
    ("X", "y", "cause"),
    [
        ([[np.nan]], [1], "NaN"),
        ([[1]], [np.inf], "infinity"),
        ([["a"]], [1], "string"),
        ([[1]], ["a"], "string"),
        (np.empty((0, 1)), [], "0 sample"),
    ],
)
def test_bad_data_is_refused_by_cause(make, X, y, cause):
    with pytest.raises(ValueError, match=cause):
        make().fit(X, y)


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "rbf"},
        {"trend": "cubic"},
        {"noise": -1},
        {"noise": "yes"},
        {"criterion": "aic"},
        {"optimizer": "adam"},
        {"n_restarts": -1},
        {"neighbors": 0},
        {"mean": 3},
        {"trend": lambda X: X[:2]},
    ],
    ids=lambda options: next(iter(options)),
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        KrigingRegressor(**options).fit(*sample())


def test_many_points_are_predicted_in_blocks():
    model, X = KrigingRegressor(Matern(), noise=0).fit(*sample(100)), points(200_000)
    tracemalloc.start()
    with sklearn.config_context(working_memory=2):
        mean, std = model.predict(X, return_std=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12e6  # the whole cross-covariance would take 160e6
    assert_allclose([mean[-50:], std[-50:]], model.predict(X[-50:], return_std=True), atol=1e-7)


@both
def test_what_cannot_fit_in_memory_is_refused(make):
    with pytest.raises(ValueError, match=r"GB of memory.*neighbors"):
        make().fit(*sample(400_000))
    with pytest.raises(ValueError, match=r"GB of memory.*return_std"):
        make().fit(*sample()).predict(points(1_000_000), return_cov=True)


def test_error_bars_hold_just_beyond_the_data():
    X, beyond = np.linspace(0, 1, 15)[:, None], np.array([[-0.1], [1.02], [1.1]])
    mean, std = KrigingRegressor().fit(X, np.exp(3 * X[:, 0])).predict(beyond, return_std=True)
    assert (np.abs(mean - np.exp(3 * beyond[:, 0])) < 4 * std).all()


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e7, 1), (1, 1e8)])
def test_bounds_that_exclude_the_data_bring_a_warning(x_unit, y_unit):
    X = points(20, 2)
    with pytest.warns(ConvergenceWarning, match="bounds"):
        KrigingRegressor(1.0 * Matern([1, 1])).fit(X * x_unit, wave(X) * y_unit)


def test_near_repeats_that_disagree_bring_a_warning():
    X = points(20, 2)
    with pytest.warns(UserWarning, match="smoothing='auto'"):
        RBFInterpolator().fit(np.r_[X, X[:3].astype("f4")], np.r_[wave(X), wave(X[:3]) + 0.01])


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_a_large_default_fit_tells_noise_from_none(noise):
    X, new = points(700, 3), points(50, 3, seed=1)
    y = wave(X) + noise * np.random.default_rng(2).standard_normal(700)
    model = KrigingRegressor().fit(X, y)
    assert model.noise_ == pytest.approx(noise**2, rel=0.2)
    assert np.abs(model.predict(new) - wave(new)).max() < 1e-3 + noise
