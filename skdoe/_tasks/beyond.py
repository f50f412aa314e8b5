"""The questions other than "where is the optimum?"."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._base.checks import check_number
from .._base.types import Seed
from .._goals import Diversification, Inversion, Reliability
from ..acquisition import Acquisition, ExcursionUncertainty, MisfitImprovement, OutputEntropy
from .common import run


def failure_probability(
    func: Callable[[Any], Any],
    inputs: Any,
    threshold: float,
    *,
    failure: str = "above",
    n_calls: int = 100,
    rtol: float | None = None,
    batch_size: int = 1,
    x0: Any = None,
    y0: Any = None,
    executor: Any = None,
    timeout: float | None = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
    max_time: float | None = None,
    verbose: int = 0,
    surrogate: Any = None,
    n_initial: int | str = "auto",
    storage: Any = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    noise: str | float = "auto",
    initial_design: Any = None,
) -> OptimizeResult:
    """Estimate the probability that an expensive function of random inputs crosses a threshold.

    Each evaluation goes where it is expected to remove the most doubt. Rare events and separate
    failure regions need no special settings.

    Parameters
    ----------
    func : callable
        From a point to a number.
    inputs : list or dict of frozen scipy distributions, or a frozen ``multivariate_normal``
        The law of the inputs. Marginals are independent. A dict has dicts as points.
    threshold : float
    failure : {"above", "below"}, default="above"
        On which side of the threshold the output fails. An output that is clipped at the
        threshold counts there as being on the side that was cut off.
    n_calls : int, default=100
        The budget.
    rtol : float, default=None
        Stop once both ends of the interval are within this share of the estimate.
    batch_size, x0, y0, executor, timeout, callback, max_time, verbose
        As in :func:`minimize`.
    surrogate, n_initial, storage, n_jobs, random_state, noise, initial_design
        As in :class:`Optimizer`.

    Returns
    -------
    result : scipy.optimize.OptimizeResult
        - ``probability``: the estimate.
        - ``interval``: a 95% interval, for the errors of both the model and the integration.
        - ``probability_at(points)``: the probability of failure at each of any points.
        - ``x_iters``, ``func_vals``, ``nfev``, ``success``, ``message``, ``surrogate`` and
          ``history``, as from :func:`minimize`.

    Examples
    --------
    >>> from scipy.stats import norm
    >>> from skdoe import failure_probability
    >>> result = failure_probability(sum, [norm(), norm()], 6.0, n_calls=14, random_state=0)
    >>> print(f"{result.probability:.1e}, truly {norm.sf(6 / 2**0.5):.1e}")
    1.1e-05, truly 1.1e-05
    """
    options = _others(locals(), "inputs", "threshold", "failure", "rtol")
    target = None if rtol is None else check_number("rtol", rtol, 0, strict=True)
    acquisition = ExcursionUncertainty(threshold, failure)
    return run(Reliability, space=inputs, acquisition=acquisition, target=target, **options)


def diversify(
    func: Callable[[Any], Any],
    space: Any,
    *,
    n_calls: int,
    acquisition: Acquisition | None = None,
    candidates: Any = None,
    constraints: Any = (),
    batch_size: int = 1,
    x0: Any = None,
    y0: Any = None,
    executor: Any = None,
    timeout: float | None = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
    max_time: float | None = None,
    verbose: int = 0,
    surrogate: Any = None,
    n_initial: int | str = "auto",
    storage: Any = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    noise: str | float = "auto",
    initial_design: Any = None,
) -> OptimizeResult:
    """Choose inputs whose outputs fill all that the function can reach.

    Parameters
    ----------
    func : callable
        From a point to one number or several.
    space : list of (low, high) pairs, dict, or list of dicts
        As in :class:`Optimizer`.
    n_calls : int
        The budget.
    acquisition : OutputEntropy or OutputDistance, default=None
        None is ``OutputEntropy()``. Either takes rough bounds on the outputs.
    candidates, constraints
        As in :class:`Optimizer`.
    batch_size, x0, y0, executor, timeout, callback, max_time, verbose
        As in :func:`minimize`.
    surrogate, n_initial, storage, n_jobs, random_state, noise, initial_design
        As in :class:`Optimizer`.

    Returns
    -------
    result : scipy.optimize.OptimizeResult
        - ``x_iters``, ``func_vals``: the inputs and their outputs.
        - ``lookup(target)``: the pair of input and output whose output is nearest to a target.
        - ``nfev``, ``success``, ``message``, ``surrogate`` and ``history``, as from
          :func:`minimize`.

    Examples
    --------
    >>> from skdoe import diversify
    >>> result = diversify(lambda x: x[0] ** 6, [(0, 1)], n_calls=15, random_state=0)
    >>> x, y = result.lookup(0.5)
    >>> abs(y - 0.5) < 0.07
    True
    """
    options = _others(locals(), "acquisition")
    return run(Diversification, acquisition=acquisition or OutputEntropy(), **options)


def invert(
    func: Callable[[Any], Any],
    space: Any,
    target: ArrayLike,
    *,
    n_calls: int,
    atol: float | None = None,
    candidates: Any = None,
    constraints: Any = (),
    batch_size: int = 1,
    x0: Any = None,
    y0: Any = None,
    executor: Any = None,
    timeout: float | None = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
    max_time: float | None = None,
    verbose: int = 0,
    surrogate: Any = None,
    n_initial: int | str = "auto",
    storage: Any = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    noise: str | float = "auto",
    initial_design: Any = None,
) -> OptimizeResult:
    """Find the inputs at which an expensive function gives a target output.

    The outputs themselves are modelled, which takes far fewer evaluations than minimising their
    distance to the target. Once the target is matched, the run looks for other solutions.

    Parameters
    ----------
    func : callable
        From a point to one number or a vector, such as a curve.
    space : list of (low, high) pairs, dict, or list of dicts
        As in :class:`Optimizer`.
    target : float or array-like of shape (n_outputs,)
        The misfit is the Euclidean distance to it, so put outputs on comparable scales.
    n_calls : int
        The budget.
    atol : float, default=None
        Stop once the misfit is this small. If it never is, ``success`` is False.
    candidates, constraints
        As in :class:`Optimizer`.
    batch_size, x0, y0, executor, timeout, callback, max_time, verbose
        As in :func:`minimize`.
    surrogate, n_initial, storage, n_jobs, random_state, noise, initial_design
        As in :class:`Optimizer`.

    Returns
    -------
    result : scipy.optimize.OptimizeResult
        - ``x``, ``fun``, ``misfit``: the best point seen, its output, and that output's misfit.
        - ``solutions``: the distinct points that match best according to the surrogate;
          ``x_model`` is the first of them.
        - ``x_iters``, ``func_vals``, ``nfev``, ``success``, ``message``, ``surrogate`` and
          ``history``, as from :func:`minimize`.

    Examples
    --------
    >>> from skdoe import invert
    >>> result = invert(lambda x: x[0] ** 2, [(-3, 3)], 4.0, n_calls=12, random_state=0)
    >>> sorted(result.solutions.ravel().round(2).tolist())
    [-2.0, 2.0]
    """
    options = _others(locals(), "target", "atol")
    enough = None if atol is None else check_number("atol", atol, 0)
    result = run(Inversion, acquisition=MisfitImprovement(target), target=enough, **options)
    if enough is not None and result.misfit > enough:
        result.update(success=False, message=f"{result.message} The misfit is still above atol.")
    return result


def _others(arguments: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if name not in names}
