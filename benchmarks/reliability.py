"""Failure probabilities at a fixed budget, beside OpenTURNS's active learning."""

from typing import NamedTuple

import numpy as np
from scipy import stats

import skdoe
from skdoe.testfunctions import four_branch, oscillator

from .harness import OURS, Benchmark, Method, timed


class Problem(NamedTuple):
    """It fails where the function is below the threshold."""

    function: object
    inputs: list
    threshold: float
    truth: float
    n_calls: int


WEAK_FORCE = [*oscillator.inputs[:5], stats.norm(0.45, 0.075)]
PROBLEMS = {
    "four_branch": Problem(four_branch, four_branch.inputs, 0.0, 4.457331e-3, 50),
    "oscillator": Problem(oscillator, oscillator.inputs, 0.0, 2.860e-2, 60),
    "four_branch_rare": Problem(four_branch, four_branch.inputs, -4.0, 5.596521e-9, 120),
    "oscillator_rare": Problem(oscillator, WEAK_FORCE, 0.0, 1.514e-8, 120),
}


def run_skdoe(problem, seed):
    result = skdoe.failure_probability(
        *problem[:3], failure="below", n_calls=problem.n_calls, random_state=seed
    )
    return result.probability, result.interval


def run_openturns(problem, seed):
    """The U criterion on Matérn 5/2, from 12 points within five deviations, with subset sampling.

    The inputs are standardised for it, and its last surrogate is sampled again, more heavily.
    """
    import openturns as ot
    from openturns import experimental

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    ot.RandomGenerator.SetSeed(seed)
    d = len(problem.inputs)
    (mean, std) = np.transpose([(law.mean(), law.std()) for law in problem.inputs])
    function = ot.PythonFunction(d, 1, lambda z: [problem.function(mean + std * np.array(z))])

    def subset_sampling(model, size):
        output = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(d)))
        sampler = ot.SubsetSampling(ot.ThresholdEvent(output, ot.Less(), problem.threshold))
        sampler.setMaximumOuterSampling(size // 500)
        sampler.setBlockSize(500)
        sampler.setMaximumTimeDuration(20)
        return sampler

    def fitter(X, y):
        return ot.GaussianProcessFitter(
            X, y, ot.MaternModel([1.0] * d, 2.5), ot.ConstantBasisFactory(d).build()
        )

    X = ot.LHSExperiment(ot.JointDistribution([ot.Uniform(-5, 5)] * d), 12).generate()
    criterion = experimental.ActiveLearningUFunction(problem.threshold, 1e300)  # never content
    learner = experimental.ActiveLearningReliabilityAlgorithm(
        fitter(X, function(X)), subset_sampling(function, 5000), criterion
    )
    learner.setConvergenceCriterion(learner.ACTIVE_LEARNING)
    learner.setMaximumIterations(problem.n_calls - len(X))
    learner.run()
    assert len(learner.getInputDoE()) == problem.n_calls
    final = subset_sampling(learner.getResult().getGprResult().getMetaModel(), 100_000)
    final.run()
    return final.getResult().getProbabilityEstimate(), None


def measure(estimate, name, seed):
    truth = PROBLEMS[name].truth
    (probability, interval), seconds = timed(estimate, PROBLEMS[name], seed)
    figures = {"error": abs(probability / truth - 1), "seconds": seconds}
    if interval is not None:
        figures |= {"holds": interval[0] <= truth <= interval[1], "width": np.ptp(interval) / truth}
    return figures


def report(results):
    results.show("Runs", "error", len)
    results.show(
        "Median relative error", "error", **{"our worst": results.column(OURS, "error", max)}
    )
    results.show(
        "Share of 95% intervals that hold the truth",
        "holds",
        np.mean,
        **{"median width / truth": results.column(OURS, "width")},
    )
    results.show("Median CPU seconds", "seconds")


if __name__ == "__main__":
    methods = {OURS: Method(run_skdoe), "openturns": Method(run_openturns, ("openturns",))}
    benchmark = Benchmark(
        measure, methods, list(PROBLEMS), ["four_branch"], 10, cache="reliability"
    )
    report(benchmark.run(benchmark.parse(__doc__)))
