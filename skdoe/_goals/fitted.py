"""The surrogate that a result hands to the user."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.memory import by_blocks, require_memory
from .._base.types import Array
from ..acquisition import Acquisition, Context
from ..space._space import Space
from .warping import Warp


class SpaceSurrogate:
    """The final model of a run. It takes the space's own points, and gives the function's units.

    Where the values were warped, the prediction is the posterior median, and the deviation is
    carried back to first order.

    Attributes
    ----------
    regressor_ : regressor, list of regressors or None
        The fitted copy of the ``surrogate`` argument, if one was given.
    """

    def __init__(
        self,
        space: Space,
        context: Context,
        acquisition: Acquisition,
        regressor: Any,
        warp: Warp | None = None,
    ) -> None:
        self._space, self._context, self._acquisition = space, _portable(context), acquisition
        self._warp, self.regressor_ = warp or Warp(), regressor

    def predict(self, X: Any, return_std: bool = False, return_cov: bool = False) -> Any:
        """Predict the function, without noise.

        Parameters
        ----------
        X : list of points, 2-D array or DataFrame
        return_std, return_cov : bool, default=False
            Also return the standard deviation, or the covariance.

        Returns
        -------
        mean : ndarray of shape (m,) or (m, n_outputs)
        std or cov : ndarray, if asked for
        """
        if return_std and return_cov:
            raise ValueError("Ask for return_std or for return_cov, not for both.")
        cube, posterior = self._space.cube_of(X), self._context.posterior
        if return_std:
            return self._unwarped(*posterior.predict(cube))
        mean = posterior.mean(cube)
        if not return_cov:
            return self._warp.inverse(mean)
        require_memory(5 * len(cube) * mean.size, "return_cov", "Use return_std.")
        stretch = self._warp.stretch(mean)
        return self._warp.inverse(mean), stretch[:, None] * posterior.covariance(cube) * stretch

    def _unwarped(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        return self._warp.inverse(mean), self._warp.stretch(mean) * np.sqrt(variance)

    def _criterion(self, cube: Array) -> tuple[Array, bool]:
        """The acquisition at points of the cube, and whether it is a logarithm."""
        score = self._context._score(self._acquisition)
        return by_blocks(score, cube, 1024), score.is_log

    def _context_on(self, points: Any) -> Context:
        cube = self._space.cube_of(points)
        return replace(self._context, _measure=(cube, np.full(len(cube), 1 / len(cube))))

    def __repr__(self) -> str:
        return f"<surrogate fitted to {len(self._context.X)} evaluations>"


def _portable(context: Context) -> Context:
    """Leave out the user's constraint functions, which may not pickle."""
    region = context._region
    return replace(context, _region=region and replace(region, constraints=None))
