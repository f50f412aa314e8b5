"""
An external simulator, by ask and tell
======================================

One script writes input files and exits. Another, perhaps days later, reads the results and asks
for more. The study file is all they share, and it does not matter that the inputs were rounded.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from skdoe import Optimizer
from skdoe.plots import SurrogateDisplay
from skdoe.testfunctions import branin


def submit(folder):
    points = Optimizer(branin.bounds, storage=folder / "study.db", random_state=0).ask(4)
    np.savetxt(folder / "inputs.txt", points, fmt="%.4f")


def simulate(folder):
    """Stands for the cluster. It crashes in one corner, and then writes NaN."""
    X = np.loadtxt(folder / "inputs.txt")
    np.savetxt(folder / "outputs.txt", np.where(X.sum(axis=1) > 17, np.nan, branin(X)))


def collect(folder):
    optimizer = Optimizer(branin.bounds, storage=folder / "study.db")
    optimizer.tell(np.loadtxt(folder / "inputs.txt"), np.loadtxt(folder / "outputs.txt"))
    return optimizer.result()


with tempfile.TemporaryDirectory() as name:
    for day in range(1, 8):
        submit(Path(name))
        simulate(Path(name))
        result = collect(Path(name))
        print(f"day {day}: {result.nfev} runs, best {result.fun:.4f}")

SurrogateDisplay.from_result(result)
plt.show()
