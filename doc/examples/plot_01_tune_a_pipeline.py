"""
Tuning a pipeline
=================

``EGOSearchCV`` and ``RandomizedSearchCV`` get the same pipeline, space, folds and budget, on
scikit-learn's handwritten digits.
"""

from importlib.util import find_spec

from scipy.stats import loguniform, randint
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import RandomizedSearchCV, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC

from skdoe import EGOSearchCV
from skdoe.plots import EffectsDisplay, ImportanceDisplay

X, X_test, y, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)
pipeline = Pipeline([("scale", StandardScaler()), ("pca", PCA()), ("svc", SVC())])
space = {
    "scale": [StandardScaler(), MinMaxScaler()],
    "pca__n_components": randint(5, 61),
    "svc__C": loguniform(1e-3, 1e3),
    "svc__gamma": loguniform(1e-5, 1e1),
}
options = {"n_iter": 30, "cv": 3, "random_state": 0}

ego = EGOSearchCV(pipeline, space, verbose=1, **options).fit(X, y)
random = RandomizedSearchCV(pipeline, space, **options).fit(X, y)

print(f"{'':20}{'EGOSearchCV':>20}{'RandomizedSearchCV':>20}")
rows = {name: (ego.best_params_[name], random.best_params_[name]) for name in space}
rows["cross-validated"] = ego.best_score_, random.best_score_
rows["on test data"] = ego.score(X_test, y_test), random.score(X_test, y_test)
for name, pair in rows.items():
    cells = (f"{value:.4g}" if isinstance(value, float) else str(value) for value in pair)
    print(f"{name:20}" + "".join(cell.rjust(20) for cell in cells))

# %%
# The search's surrogate shows what each parameter does, and which ones matter.

if find_spec("matplotlib"):
    EffectsDisplay.from_result(ego)
    ImportanceDisplay.from_result(ego)
