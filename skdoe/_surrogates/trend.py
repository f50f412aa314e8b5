"""The trend basis p(x), reduced to the columns that the data can identify."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import numpy as np

from .._base.calculus import central_differences, difference_step
from .._base.types import Array


@dataclass(frozen=True, eq=False)
class Polynomial:
    """The monomials up to a degree, ordered as in ``PolynomialFeatures``; -1 gives none.

    They are of centred and scaled inputs, which span the same functions without cancellation.
    """

    terms: list[tuple[int, ...]]
    center: Array
    width: Array

    @classmethod
    def on(cls, X: Array, degree: int) -> Polynomial:
        inputs, low, high = range(X.shape[1]), X.min(axis=0), X.max(axis=0)
        terms = [t for k in range(degree + 1) for t in combinations_with_replacement(inputs, k)]
        return cls(terms, (low + high) / 2, np.where(high > low, high - low, 1.0))

    def __call__(self, X: Array) -> Array:
        P = np.ones((len(X), len(self.terms)))
        if len(self.terms) > 1:
            Z = (X - self.center) / self.width
            for column, term in zip(P.T, self.terms, strict=True):
                for j in term:
                    column *= Z[:, j]
        return P

    def expand(self, coefficients: Array) -> Array:
        """The coefficients of the same polynomial in the raw inputs."""
        raw = dict.fromkeys(self.terms, 0.0)
        for term, coefficient in zip(self.terms, coefficients, strict=True):
            for keep in product((True, False), repeat=len(term)):
                factors = np.where(keep, 1.0, -self.center[list(term)]) / self.width[list(term)]
                kept = tuple(j for j, stays in zip(term, keep, strict=True) if stays)
                raw[kept] += coefficient * factors.prod()
        return np.array(list(raw.values()))


@dataclass(frozen=True, eq=False)
class Trend:
    """`basis` times `mixing`, which makes the kept columns orthonormal on the data."""

    basis: Callable[[Array], Array]
    mixing: Array
    step: Array

    @classmethod
    def fit(cls, basis: Callable[[Array], Array], X: Array, most: int) -> Trend:
        """Keep, from left to right, at most `most` columns that add something."""
        P = basis(X)
        mixing, kept = np.zeros((P.shape[1], 0)), np.zeros((len(X), 0))
        for j, column in enumerate(P.T):
            recipe, rest = np.eye(P.shape[1])[j], column
            for _ in range(2):  # Gram-Schmidt needs a second pass to be accurate
                overlap = kept.T @ rest
                recipe, rest = recipe - mixing @ overlap, rest - kept @ overlap
            norm = np.linalg.norm(rest)
            if norm > 1e-9 * np.linalg.norm(column) and kept.shape[1] < most:
                mixing = np.column_stack([mixing, recipe / norm])
                kept = np.column_stack([kept, rest / norm])
        return cls(basis, mixing, difference_step(X))

    @classmethod
    def polynomial(cls, X: Array, degree: int) -> Trend:
        return cls.fit(Polynomial.on(X, degree), X, len(X))

    @property
    def n_dropped(self) -> int:
        return self.mixing.shape[0] - self.mixing.shape[1]

    @property
    def is_flat(self) -> bool:
        return isinstance(self.basis, Polynomial) and len(self.basis.terms) <= 1

    def __call__(self, X: Array) -> Array:
        return self.basis(X) @ self.mixing

    def slopes(self, X: Array) -> Array:
        """∂p/∂x, of shape (m, p, d). Central differences are exact up to degree 2."""
        return central_differences(self, X, self.step)

    def remove(self, X: Array, y: Array) -> tuple[Array, Array]:
        """Return least-squares coefficients and the residual."""
        P = self(X)
        beta = np.linalg.solve(P.T @ P, P.T @ y)
        return beta, y - P @ beta

    def raw_coefficients(self, beta: Array) -> Array:
        """The coefficients of the user's own columns; dropped ones get 0."""
        coefficients = self.mixing @ beta
        if isinstance(self.basis, Polynomial):
            return self.basis.expand(coefficients)
        return coefficients
