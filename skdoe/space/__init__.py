"""Ranges and choices for search spaces."""

from ._declarations import Categorical, Integer, Real

__all__ = ["Categorical", "Integer", "Real"]
