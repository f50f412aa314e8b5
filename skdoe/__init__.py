"""Surrogates and sequential design for expensive evaluations."""

__version__ = "0.1.0"
