"""Helpers that every layer may use. They know nothing of surrogates or of the loop."""
