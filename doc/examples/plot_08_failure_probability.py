"""
A failure probability
=====================

The four-branch function fails in four separate regions, with probability 4.457e-3. Monte Carlo
would need about half a million runs to get within 2%.
"""

import matplotlib.pyplot as plt
from scipy.stats import norm

from skdoe import failure_probability
from skdoe.plots import FailureRegionDisplay
from skdoe.testfunctions import four_branch

result = failure_probability(
    four_branch, [norm(), norm()], 0, failure="below", n_calls=50, random_state=0
)
print("P = {:.4g}, 95% interval {:.4g} to {:.4g}".format(result.probability, *result.interval))
FailureRegionDisplay.from_result(result)
plt.show()
