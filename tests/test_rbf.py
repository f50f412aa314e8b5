import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.gaussian_process.kernels import RBF

from skdoe import KrigingRegressor, RBFInterpolator
from skdoe.kernels import Intrinsic

from .helpers import points, rmse, sample, wave

KERNELS = [
    "linear",
    "thin_plate_spline",
    "cubic",
    "quintic",
    "multiquadric",
    "inverse_multiquadric",
    "inverse_quadratic",
    "gaussian",
]


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"degree": 3},
        {"smoothing": 0.1},
        {"smoothing": np.linspace(0, 1, 40)},
        {"neighbors": 15},
    ],
    ids=str,
)
def test_equals_scipy(kernel, options):
    X, y = sample(40)
    Y, options = np.column_stack([y, 100 * y**2]), {"kernel": kernel, "epsilon": 3.0, **options}
    ours = RBFInterpolator(scale_inputs=False, **options).fit(X, Y)
    assert_allclose(
        ours.predict(points()),
        interpolate.RBFInterpolator(X, Y, **options)(points()),
        rtol=1e-6,
        atol=1e-7,
    )


@pytest.mark.parametrize(
    ("kernel", "power"), [("multiquadric", 0.3), ("inverse_multiquadric", -1.7)]
)
def test_general_exponents(kernel, power):
    X, y = sample()
    model = RBFInterpolator(kernel, epsilon=3, exponent=abs(power), scale_inputs=False).fit(X, y)
    basis = (1 + 9 * cdist(np.vstack([X, points()]), X) ** 2) ** power
    weights = np.linalg.solve(
        np.block([[basis[:25], np.ones((25, 1))], [np.ones(25), 0]]), np.append(y, 0)
    )
    assert_allclose(model.predict(points()), basis[25:] @ weights[:-1] + weights[-1], atol=1e-8)


def test_gaussian_basis_is_simple_kriging():
    X, y = sample()
    rbf = RBFInterpolator("gaussian", epsilon=3, degree=-1, scale_inputs=False).fit(X, y)
    kriging = KrigingRegressor(RBF(1 / 18**0.5, "fixed"), trend=None, noise=0).fit(X, y)
    assert_allclose(rbf.predict(points(), True), kriging.predict(points(), True), atol=1e-6)


def test_deviation_is_that_of_intrinsic_kriging():
    X, y = sample()
    kriging = KrigingRegressor(Intrinsic(2), trend="linear", noise=0, criterion="reml").fit(X, y)
    rbf = RBFInterpolator(scale_inputs=False).fit(X, y)
    assert_allclose(
        rbf.predict(points(), return_cov=True)[1],
        kriging.predict(points(), return_cov=True)[1],
        atol=1e-9,
    )


@pytest.mark.parametrize("options", [{}, {"smoothing": 0.01}, {"neighbors": 10}], ids=str)
def test_leave_one_out_equals_refitting(options):
    (X, y), model = sample(), RBFInterpolator("cubic", scale_inputs=False, **options)
    expected = [
        clone(model).fit(np.delete(X, i, 0), np.delete(y, i)).predict(X[[i]])[0] for i in range(25)
    ]
    assert_allclose(model.fit(X, y).loo_predict()[0], expected, atol=1e-7)


@pytest.mark.parametrize(
    ("fixed", "name", "grid", "noise"),
    [
        ({"kernel": "gaussian"}, "epsilon", np.geomspace(1, 20, 30), 0),
        ({"kernel": "cubic"}, "smoothing", np.geomspace(1e-6, 10, 30), 0.1),
    ],
)
def test_automatic_settings_minimise_the_leave_one_out_error(fixed, name, grid, noise):
    X, y = sample(40, noise=noise)
    errors = [
        np.std(RBFInterpolator(**fixed, **{name: v}).fit(X, y).loo_predict()[0] - y)
        for v in ["auto", *grid]
    ]
    assert errors[0] < 1.02 * min(errors)


def test_shape_and_smoothing_together_filter_noise():
    model = RBFInterpolator("multiquadric", smoothing="auto").fit(*sample(150, noise=0.1))
    assert rmse(model, points(200), wave(points(200))) < 0.05
    assert np.median(model.predict(points(), True)[1]) == pytest.approx(0.1, rel=0.3)


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "spline"},
        {"epsilon": -1},
        {"degree": 0},
        {"smoothing": -1},
        {"smoothing": [1, 2]},
        {"neighbors": 2},
        {"exponent": 0.3},
    ],
    ids=str,
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        RBFInterpolator(**options).fit(*sample())
