"""The ways to build a covariance of scaled points out of a profile."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .._base.types import Array
from ._covariance import normal_prior
from ._profiles import Profile


class Pulled(NamedTuple):
    """The derivatives of Σ W∘K with respect to both sets of points and the form's theta."""

    first: Array
    second: Array
    theta: Array


Pullback = Callable[[Array], Pulled]


@dataclass(frozen=True)
class Form(ABC):
    profile: Profile
    own_theta: Array = field(default_factory=lambda: np.empty(0))

    per_input = True  # whether it holds a matrix for each input

    @property
    def theta(self) -> Array:
        return np.concatenate([self.profile.theta, self.own_theta])

    def at(self, theta: Array) -> Form:
        cut = len(self.profile.theta)
        return replace(self, profile=self.profile.at(theta[:cut]), own_theta=theta[cut:])

    def prior(self, variance: float) -> Array:
        return self.profile.prior()

    @abstractmethod
    def __call__(self, A: Array, B: Array) -> tuple[Array, Pullback]: ...


class Radial(Form):
    """profile(‖a − b‖²)."""

    per_input = False

    def __call__(self, A: Array, B: Array) -> tuple[Array, Pullback]:
        curve = self.profile(_squared_distances(A, B))

        def pull(W: Array) -> Pulled:
            G = W * curve.slope()
            origin = B[..., :1, :]  # far from zero, the differences below would cancel
            a, b = A - origin, B - origin
            first = 2 * (G.sum(axis=-1)[..., None] * a - G @ b)
            second = 2 * (G.sum(axis=-2)[..., None] * b - G.swapaxes(-1, -2) @ a)
            if curve.wrt_shape is None:
                return Pulled(first, second, _no_theta(W))
            return Pulled(first, second, _total(W, curve.wrt_shape())[..., None])

        return curve.value, pull


class Tensor(Form):
    """Πᵢ profile((aᵢ − bᵢ)²)."""

    def __call__(self, A: Array, B: Array) -> tuple[Array, Pullback]:
        gaps = _gaps(A, B)
        curve = self.profile(gaps * gaps)
        value = curve.value.prod(axis=-3)

        def pull(W: Array) -> Pulled:
            log_slope = curve.slope() / np.maximum(curve.value, 1e-300)
            return Pulled(*_pull_gaps(W * value, log_slope * gaps), _no_theta(W))

        return value, pull


class Additive(Form):
    """Σᵢ σᵢ² profile((aᵢ − bᵢ)²). Its own theta is log σ², for each input or for all."""

    def prior(self, variance: float) -> Array:
        count = len(self.own_theta)
        return normal_prior([np.log(variance / count)] * count, np.inf)

    def __call__(self, A: Array, B: Array) -> tuple[Array, Pullback]:
        gaps = _gaps(A, B)
        curve = self.profile(gaps * gaps)
        variances = np.broadcast_to(np.exp(self.own_theta), A.shape[-1])

        def pull(W: Array) -> Pulled:
            first, second = _pull_gaps(W, curve.slope() * gaps)
            theta = variances * _total(W[..., None, :, :], curve.value)
            if len(self.own_theta) == 1:
                theta = theta.sum(axis=-1, keepdims=True)
            return Pulled(first * variances, second * variances, theta)

        return np.einsum("k,...kij->...ij", variances, curve.value), pull


class RadialWithMainEffects(Form):
    """profile(‖a − b‖²) + w · meanᵢ exp(−c²(aᵢ − bᵢ)²/2). Its own theta is log w and log c."""

    def prior(self, variance: float) -> Array:
        return np.hstack([self.profile.prior(), normal_prior([-1.0, 0.0], np.array([4.0, 1.5]))])

    def __call__(self, A: Array, B: Array) -> tuple[Array, Pullback]:
        value, pull_radial = Radial(self.profile)(A, B)
        weight, sharpness = np.exp(self.own_theta)
        weight, rate = weight / A.shape[-1], sharpness**2 / 2
        # Every default fit spends most of its time here, hence the work in place.
        bumps = _gaps(A * np.sqrt(rate), B * np.sqrt(rate))
        np.square(bumps, out=bumps)
        np.negative(bumps, out=bumps)
        np.exp(bumps, out=bumps)
        effects = weight * bumps.sum(axis=-3)

        def pull(W: Array) -> Pulled:
            radial = pull_radial(W)
            G = W[..., None, :, :] * bumps
            a, b = A - B[..., :1, :], B - B[..., :1, :]
            first = -2 * rate * weight * _weighted_gaps(G, a, b)
            second = -2 * rate * weight * _weighted_gaps(G.swapaxes(-1, -2), b, a)
            own = np.stack([_total(W, effects), _total(first, a) + _total(second, b)], axis=-1)
            theta = np.concatenate([radial.theta, own], axis=-1)
            return Pulled(radial.first + first, radial.second + second, theta)

        return value + effects, pull


def _squared_distances(A: Array, B: Array) -> Array:
    if A.ndim == 2:
        return cdist(A, B, "sqeuclidean")
    gaps = _gaps(A, B)
    return np.einsum("...kij,...kij->...ij", gaps, gaps)


def _gaps(A: Array, B: Array) -> Array:
    """aᵢ − bⱼ for each input, with shape (..., d, m, n)."""
    a, b = np.ascontiguousarray(A.swapaxes(-1, -2)), np.ascontiguousarray(B.swapaxes(-1, -2))
    return a[..., :, None] - b[..., None, :]


def _pull_gaps(W: Array, half_derivative: Array) -> tuple[Array, Array]:
    first = np.einsum("...ij,...kij->...ik", W, half_derivative)
    second = np.einsum("...ij,...kij->...jk", W, half_derivative)
    return 2 * first, -2 * second


def _weighted_gaps(G: Array, a: Array, b: Array) -> Array:
    """Σⱼ G[k, i, j] (a[i, k] − b[j, k]), by one matrix product."""
    columns = b.swapaxes(-1, -2)
    sums = (G @ np.stack([np.ones_like(columns), columns], axis=-1)).swapaxes(-2, -3)
    return sums[..., 0] * a - sums[..., 1]


def _total(W: Array, M: Array) -> Array:
    return np.einsum("...ij,...ij->...", W, M)


def _no_theta(W: Array) -> Array:
    return np.empty((*W.shape[:-2], 0))
