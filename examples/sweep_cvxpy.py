"""Sweep a Parameter: the least tail risk (CVaR) of a portfolio for each required return.

    python examples/sweep_cvxpy.py

CVXPY compiles the problem once, and each solve goes on from the one before. The dual of the
return constraint is the slope of the frontier.
"""

import cvxpy as cp
import numpy as np

TAIL = 0.05  # risk is the mean loss in this share of the worst scenarios


def scenarios(count: int = 500, assets: int = 20) -> np.ndarray:
    """Made-up yearly returns in percent: assets that earn more also swing more."""
    rng = np.random.default_rng(0)
    mean = np.linspace(2, 10, assets)
    shocks = 0.6 * rng.normal(size=(count, 1)) + 0.8 * rng.normal(size=(count, assets))
    return mean + 2 * mean * (shocks - shocks.mean(axis=0))


def main() -> None:
    returns = scenarios()
    count, assets = returns.shape
    required = cp.Parameter()
    weights = cp.Variable(assets, bounds=[0, 0.25])
    threshold = cp.Variable()
    risk = threshold + cp.sum(cp.pos(-returns @ weights - threshold)) / (TAIL * count)
    earning = returns.mean(axis=0) @ weights >= required
    problem = cp.Problem(cp.Minimize(risk), [cp.sum(weights) == 1, earning])

    print("return    risk   slope  assets  iterations")
    for value in range(3, 11):
        required.value = value
        problem.solve(solver="PRSPLIT", tol=1e-6)
        if problem.status != cp.OPTIMAL:
            print(f"{value:6}  {problem.status}")
            continue
        held = np.sum(np.asarray(weights.value) > 1e-4)
        iterations = problem.solver_stats.num_iters
        print(
            f"{value:6}  {problem.value:6.2f}  {earning.dual_value:6.2f}  {held:6}  {iterations:10}"
        )


if __name__ == "__main__":
    main()
