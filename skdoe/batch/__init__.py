"""Ways to choose several points together, given those that are still being evaluated."""

from ._joint import BestOfBatches, QExpectedImprovement
from ._liars import BatchStrategy, ConstantLiar, KrigingBeliever

__all__ = [
    "BatchStrategy",
    "BestOfBatches",
    "ConstantLiar",
    "KrigingBeliever",
    "QExpectedImprovement",
]
