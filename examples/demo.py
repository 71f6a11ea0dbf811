"""Plan half a year of a supply chain: what to make, ship and store, week by week.

Plants share their capacity among products and ship to depots. Demand peaks above capacity in
mid-season, so stock must be built up ahead, or goods bought in. The duals price the capacity.
"""

import numpy as np
import scipy.sparse as sp

import prsplit

WEEKS, PRODUCTS, PLANTS, DEPOTS = 26, 12, 8, 40
BUY_IN, HOLDING, DEPOT_ROOM = 26.0, 1.5, 1500.0

rng = np.random.default_rng(0)
distance = np.linalg.norm(rng.random((DEPOTS, 1, 2)) - rng.random((PLANTS, 2)), axis=2)
delivery = rng.uniform(8, 14, (PRODUCTS, 1, PLANTS)) + 20 * distance
hours = rng.uniform(0.8, 1.25, (PRODUCTS, 1, PLANTS)) * np.ones((DEPOTS, 1))
season = 0.7 + 0.5 * np.sin(np.pi * np.arange(WEEKS) / WEEKS) ** 2
demand = season[:, None] * rng.gamma(4, 12, (WEEKS, PRODUCTS * DEPOTS))
capacity = np.full(WEEKS * PLANTS, 0.9 * demand.sum() / (WEEKS * PLANTS))

# Columns: shipped[week, product, depot, plant], then stock and bought[week, product, depot].
eye, weekly = sp.eye_array, sp.eye_array(WEEKS)
arrivals = sp.kron(eye(demand.size), np.ones((1, PLANTS)))
from_stock = sp.kron(eye(WEEKS, k=-1) - weekly, eye(PRODUCTS * DEPOTS))
work = sp.kron(weekly, sp.kron(np.ones((1, PRODUCTS * DEPOTS)), eye(PLANTS)) * hours.ravel())
room = sp.kron(weekly, sp.kron(np.ones((1, PRODUCTS)), eye(DEPOTS)))
A = sp.block_array(
    [[arrivals, from_stock, eye(demand.size)], [work, None, None], [None, room, None]]
)

limits = np.concatenate([capacity, np.full(WEEKS * DEPOTS, DEPOT_ROOM)])
problem = prsplit.Problem(
    c=np.append(np.tile(delivery.ravel(), WEEKS), np.repeat([HOLDING, BUY_IN], demand.size)),
    A=A,
    row_lower=np.append(demand, np.full(limits.size, -np.inf)),
    row_upper=np.append(demand, limits),
)
result = prsplit.solve(problem, tol=1e-5, verbose=True)

print(f"\nStatus: {result.status}")
if result.status != "optimal":
    raise SystemExit(1)
bought = result.x[-demand.size :].sum()
value_of_an_hour = -result.y[demand.size :][: capacity.size].reshape(WEEKS, PLANTS)
week, plant = np.unravel_index(value_of_an_hour.argmax(), value_of_an_hour.shape)
print(f"Total cost: {result.objective:,.0f}")
print(f"Bought in: {bought / demand.sum():.1%} of demand")
print(f"Best use of an extra hour: plant {plant}, week {week}, saves {value_of_an_hour.max():.2f}")
