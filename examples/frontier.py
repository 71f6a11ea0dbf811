"""An efficient frontier: the best portfolio for each aversion to risk, each from the one before.

    python examples/frontier.py

It maximises μ'w − ½γw'Σw over weights that add up to 1, with at most 5% in an asset and 25% in a
sector. Dividing by γ leaves Q as it is, so each solve changes only c and keeps its set-up.
"""

import numpy as np
import scipy.sparse as sp

import prsplit

ASSETS, SECTORS, DAYS = 200, 10, 150
sector = np.arange(ASSETS) % SECTORS

# Made-up daily returns. With fewer days than assets, their covariance is singular.
rng = np.random.default_rng(0)
beta = rng.uniform(0.5, 1.5, ASSETS)
common = beta * rng.normal(size=(DAYS, 1)) + 0.6 * rng.normal(size=(DAYS, SECTORS))[:, sector]
daily = 0.01 * (common + 1.5 * rng.normal(size=(DAYS, ASSETS)))
covariance = 252 * np.cov(daily, rowvar=False)
expected = 0.02 + 0.05 * beta + rng.normal(0, 0.01, ASSETS)

in_sector = sp.csr_array((np.ones(ASSETS), (sector, np.arange(ASSETS))))
problem = prsplit.Problem(
    c=expected,
    A=sp.vstack([np.ones((1, ASSETS)), in_sector]),
    row_lower=[1] + [0] * SECTORS,
    row_upper=[1] + [0.25] * SECTORS,
    upper=0.05,
    maximize=True,
    Q=-covariance,
)
solver = prsplit.Solver(problem)

print("aversion  return %  risk %  assets  iterations")
for aversion in 2 ** np.arange(7):
    solver.update(c=expected / aversion)
    result = solver.solve()
    if result.status != "optimal":
        raise SystemExit(result.message)
    w = result.x
    gain, risk = 100 * expected @ w, 100 * np.sqrt(w @ covariance @ w)
    print(f"{aversion:8}  {gain:8.2f}  {risk:6.2f}  {np.sum(w > 1e-4):6}  {result.iterations:10}")
