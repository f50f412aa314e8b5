"""What a run is for. A goal models the history, plans the next moves, and sums the run up.

The loop is the same for all of them, and the kind of acquisition selects the goal.
"""

from ..acquisition import Acquisition, ExcursionUncertainty, IntegratedVariance, MisfitImprovement
from ..acquisition._outputs import Diversity
from .base import Goal
from .exploration import Diversification, Learning
from .inversion import Inversion
from .minimization import Minimization
from .reliability import Reliability

_GOALS: dict[type[Acquisition], type[Goal]] = {
    ExcursionUncertainty: Reliability,
    IntegratedVariance: Learning,
    Diversity: Diversification,
    MisfitImprovement: Inversion,
}


def goal_for(acquisition: Acquisition) -> type[Goal]:
    return next(
        (goal for kind, goal in _GOALS.items() if isinstance(acquisition, kind)), Minimization
    )
