"""
Two fidelities
==============

Forrester's pair: eleven runs of a cheap code make four runs of a costly one enough.
"""

import matplotlib.pyplot as plt
import numpy as np

from skdoe import CoKrigingRegressor, KrigingRegressor
from skdoe.testfunctions import forrester, forrester_cheap


def at_level(X, level):
    return np.column_stack([X, np.full(len(X), level)])


cheap, costly = np.linspace(0, 1, 11)[:, None], np.array([[0.0], [0.4], [0.6], [1.0]])
X = np.vstack([at_level(cheap, 0), at_level(costly, 1)])
y = np.concatenate([forrester_cheap(cheap), forrester(costly)])
model = CoKrigingRegressor().fit(X, y)
print(f"rho = {model.rho_[0]:.2f}")

line = np.linspace(0, 1, 200)[:, None]
plt.plot(line, forrester(line), "k--", label="Costly code")
plt.plot(line, model.predict(at_level(line, 1)), label="Co-kriging")
plt.plot(line, KrigingRegressor().fit(costly, forrester(costly)).predict(line), label="Kriging")
plt.plot(costly, forrester(costly), "ko", label="Costly runs")
plt.plot(cheap, forrester_cheap(cheap), "s", c="0.6", label="Cheap runs")
plt.legend()
plt.show()
