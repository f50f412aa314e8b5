"""
A pipe's velocity profile, with external drift
==============================================

Six probes cannot see how the flow slows at the wall. A first-order profile knows that, though it
has the level and the asymmetry wrong. As a column of the trend, it gives kriging the shape.
"""

import matplotlib.pyplot as plt
import numpy as np

from skdoe import KrigingRegressor


def rough(r):
    return (1 - np.abs(r[:, 0])) ** (1 / 7)


def truth(r):
    return 1.2 * rough(r) + 0.06 * np.sin(2 * r[:, 0]) * (1 - r[:, 0] ** 2)


def drift(r):
    return np.column_stack([np.ones(len(r)), rough(r)])


probes, radii = np.linspace(-0.85, 0.85, 6)[:, None], np.linspace(-0.999, 0.999, 400)[:, None]
figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True, layout="constrained")
for ax, (title, trend) in zip(
    axes, {"Ordinary": "constant", "With drift": drift}.items(), strict=True
):
    model = KrigingRegressor(trend=trend).fit(probes, truth(probes))
    ax.plot(radii, truth(radii), "k--", label="Truth")
    ax.plot(radii, model.predict(radii), label="Kriging")
    ax.fill_between(radii[:, 0], *model.predict_interval(radii), alpha=0.25)
    ax.plot(probes, truth(probes), "ko", label="Probes")
    ax.set(title=title, xlabel="Radius")
axes[0].set_ylabel("Velocity")
axes[0].legend()
plt.show()
