"""Data in, posterior out.

The estimators (`kriging`, `rbf`, `cokriging`) validate and store. All other modules work on
arrays alone.
"""
