from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import LinearConstraint, NonlinearConstraint
from sklearn.svm import SVC

from skdoe import Optimizer, minimize
from skdoe.space import Categorical, Integer, Real
from skdoe.space._parse import parse_space
from skdoe.space._region import Region

from .helpers import bowl, drive

RNG = np.random.default_rng


class OnlyDraws:
    def rvs(self, random_state=None):
        return random_state.gamma(2.0)


def draws(entry, n=4000):
    space = parse_space({"p": entry})
    return [point["p"] for point in space.points_at(space.sample(n, RNG(0)))]


@pytest.mark.parametrize("seed", range(3))
def test_points_codes_and_the_cube_agree(seed):
    shared = {"a": Real(3e-4, 0.7, log=True), "b": Integer(1, 1000, log=True), "fixed": Real(2, 2)}
    space = parse_space(
        [
            shared | {"c": [3, 1, 2], "d": stats.norm()},
            shared | {"c": [None, "x"], "e": stats.poisson(4)},
            {},
        ]
    )
    cube = space.snap(RNG(seed).uniform(-0.1, 1.1, (200, space.width)))
    codes = space.decode(cube)
    assert_allclose(space.encode(codes), cube, atol=1e-9)
    assert np.array_equal(space.codes(space.points(codes)), codes, equal_nan=True)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_optimum_at_the_end_of_a_log_range_is_reached_exactly(sign):
    result = drive(
        Optimizer({"a": Real(3e-4, 0.7, log=True)}, random_state=0),
        lambda p: sign * np.log(p["a"]),
        12,
    )
    assert result.x["a"] == (3e-4 if sign > 0 else 0.7)
    assert len({p["a"] for p in result.x_iters}) == 12


def test_equal_bounds_fix_a_parameter():
    assert set(minimize(bowl, [(0, 1), (2, 2)], n_calls=8).x_iters[:, 1]) == {2}
    assert minimize(bowl, [(2, 2)], n_calls=8).x_iters.tolist() == [[2]]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (Real(2, 1), "reversed"),
        (Real(0, 1, log=True), "positive"),
        (Real(0, np.inf), "finite"),
        (Integer(0.5, 3), "whole"),
        ([], "empty"),
        ("abc", "in a list"),
        (5, "in a list"),
        (stats.loguniform(0, 1), "invalid"),
        (stats.randint, "parameters"),
    ],
)
def test_bad_entries_are_refused_by_name(entry, cause):
    with pytest.raises(ValueError, match=f"'alpha'.*{cause}"):
        Optimizer({"alpha": entry})


@pytest.mark.parametrize(
    "space", [[], (0, 1), [(0, 1, 2)], [(1, 0)], [(0, np.nan)], "box", None], ids=str
)
def test_bad_boxes_are_refused(space):
    with pytest.raises(ValueError, match="space"):
        Optimizer(space)


def test_a_list_is_always_choices():
    assert set(draws([10, 200])) == {10, 200}


def test_choices_are_opaque():
    choices = [None, "a", 1, 1.0, True, (1,), (1, 2), {"k": 1}, np.arange(3), SVC(), SVC(C=2)]
    result = drive(Optimizer({"p": choices}, random_state=0), lambda p: len(repr(p)), 12)
    assert sorted(id(point["p"]) for point in result.x_iters) == sorted(map(id, choices))


def test_numbers_keep_their_order_and_categories_have_none():
    assert parse_space({"p": [10, 1, 100]}).encode(
        np.array([[0, 1], [0, 0], [0, 2]])
    ).ravel().tolist() == [1 / 6, 0.5, 5 / 6]
    assert parse_space({"p": Categorical([10, 1, 100])}).width == 3
    space = {"a": np.logspace(-3, 3, 13), "b": np.logspace(-3, 3, 13)}
    assert minimize(
        lambda p: np.log(p["a"] / 10) ** 2 + np.log(p["b"]) ** 2, space, n_calls=16, random_state=0
    ).x == {"a": 10, "b": 1}


def test_integers_are_fair_and_real():
    counts = Counter(draws(Integer(0, 3)))
    assert {type(value) for value in counts} == {int}
    assert_allclose([counts[value] for value in range(4)], 1000, rtol=0.1)
    assert 15 < np.median(draws(Integer(1, 1000, log=True))) < 32


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(3, 2),
        stats.expon(),
        stats.beta(2, 5),
        stats.uniform(2, 3),
        stats.loguniform(1, 99),
        stats.poisson(30),
        stats.randint(5, 90),
    ],
)
def test_distributions_are_followed(law):
    assert_allclose(np.quantile(draws(law), [0.2, 0.5, 0.8]), law.ppf([0.2, 0.5, 0.8]), rtol=0.12)


@pytest.mark.parametrize("law", [stats.norm(), stats.expon(), OnlyDraws()])
def test_unbounded_distributions_are_searched(law):
    result = minimize(lambda p: (p["a"] - 1.5) ** 2, {"a": law}, n_calls=25, random_state=0)
    assert result.x["a"] == pytest.approx(1.5, abs=0.03)


def test_every_branch_is_modelled():
    space = [
        {"kind": ["line"], "a": Real(0, 1)},
        {"kind": ["bowl"], "b": Real(0, 1), "n": Integer(1, 9)},
        {"kind": ["flat"]},
    ]

    def cost(kind, a=None, b=None, n=None):
        return {
            "line": lambda: 1 + a,
            "bowl": lambda: 9 * (b - 0.3) ** 2 + (n - 6) ** 2 / 9,
            "flat": lambda: 2,
        }[kind]()

    result = minimize(lambda p: cost(**p), space, n_calls=35, random_state=0)
    assert {tuple(point) for point in result.x_iters} == {tuple(branch) for branch in space}
    assert result.fun < 1e-2


def test_a_box_may_mix_kinds():
    result = minimize(
        lambda x: (x[0] - 0.3) ** 2 + abs(x[1] - 2) + (x[2] != "b"),
        [(0, 1), Integer(0, 5), Categorical(["a", "b"])],
        n_calls=30,
        random_state=0,
    )
    assert result.x.tolist() == [pytest.approx(0.3, abs=0.05), 2, "b"]


def test_increasing_variables_are_sampled_directly_and_uniformly():
    increasing = LinearConstraint(np.diff(np.eye(8), axis=0), 0, np.inf)
    pool = Region.of(parse_space([(0, 1)] * 8), increasing).pool
    assert_allclose(pool.mean(axis=0), np.arange(1, 9) / 9, atol=0.02)  # the order statistics
    result = minimize(
        lambda x: np.sum((x - np.linspace(0.2, 0.6, 8)) ** 2),
        [(0, 1)] * 8,
        constraints=increasing,
        n_calls=40,
        random_state=0,
    )
    assert (np.diff(result.x_iters) >= 0).all()
    assert result.fun < 0.01


def test_weights_that_sum_to_one():
    space = dict.fromkeys("abcd", Real(0, 1)) | {"label": ["x", "y"]}
    result = minimize(
        lambda p: (p["a"] - 0.7) ** 2 + (p["b"] - 0.5) ** 2,
        space,
        constraints=[LinearConstraint(np.ones(4), 1, 1)],
        n_calls=30,
        random_state=0,
    )
    assert_allclose([sum(p[k] for k in "abcd") for p in result.x_iters], 1, atol=1e-7)
    assert result.fun == pytest.approx(0.02, abs=1e-3)


@pytest.mark.parametrize(
    "constraint",
    [
        NonlinearConstraint(np.linalg.norm, 0.8, np.inf),
        NonlinearConstraint(np.linalg.norm, 0.8, 0.8),
        lambda x: np.linalg.norm(x) >= 0.8,
    ],
    ids=["inequality", "equality", "predicate"],
)
def test_an_optimum_on_a_curved_boundary(constraint):
    result = minimize(bowl, [(0, 1)] * 2, constraints=constraint, n_calls=25, random_state=0)
    assert np.linalg.norm([*result.x_iters, result.x_model], axis=1).min() >= 0.8 - 1e-7
    assert result.fun == pytest.approx((0.8 - 0.3 * 2**0.5) ** 2, abs=2e-3)


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (LinearConstraint([1, 1], 3, 4), "No point"),
        (lambda x: False, "None of"),
        (lambda x: x[0] - 1, "True or False"),
        (LinearConstraint([1], 0, 1), "one column for each"),
        ({"type": "ineq"}, "must be a LinearConstraint"),
    ],
)
def test_bad_constraints_are_refused(constraint, message):
    with pytest.raises(ValueError, match=message):
        Optimizer([(0, 1)] * 2, constraints=constraint)
