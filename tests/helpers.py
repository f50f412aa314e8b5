"""Data, and independent routes to the quantities that the library computes."""

import numpy as np


def wave(X):
    return np.sin(4 * X[:, 0]) + X[:, -1] ** 2 * np.cos(3 * X[:, 0])


def sample(n=25, d=2, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.random((n, d))
    return X, wave(X) + noise * rng.standard_normal(n)


def points(m=8, d=2, seed=99):
    return np.random.default_rng(seed).random((m, d))


def differences(function, x, step=1e-6):
    """Central differences, with the axes of x last."""
    x = np.asarray(x, dtype=float)
    shifts = step * np.eye(x.size).reshape(x.size, *x.shape)
    slopes = np.stack([np.subtract(function(x + h), function(x - h)) for h in shifts], axis=-1)
    return slopes.reshape(*slopes.shape[:-1], *x.shape) / (2 * step)


def row_differences(function, X, step=1e-6):
    """Central differences of a function that treats each row by itself."""
    shifts = step * np.eye(X.shape[1])
    return np.stack([function(X + h) - function(X - h) for h in shifts], axis=-1) / (2 * step)


def bordered_kriging(kernel, basis, X, y, new, noise=0.0):
    """The textbook system, solved whole. Returns the mean and the covariance."""
    P = basis(X)
    K = kernel(X) + np.diag(np.broadcast_to(noise, len(X)))
    matrix = np.block([[K, P], [P.T, np.zeros((P.shape[1],) * 2)]])
    right = np.vstack([kernel(X, new), basis(new).T])
    solution = np.linalg.solve(matrix, right)
    return solution[: len(X)].T @ y, kernel(new, new) - solution.T @ right


def rmse(model, X, y):
    return np.sqrt(np.mean((model.predict(X) - y) ** 2))


def bowl(x):
    return float(np.sum((np.asarray(x, dtype=float) - 0.3) ** 2))


def drive(optimizer, func, rounds, size=1):
    for _ in range(rounds):
        asked = optimizer.ask(size)
        optimizer.tell(asked, [func(x) for x in asked])
    return optimizer.result()
