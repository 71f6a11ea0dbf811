"""A day of power dispatch on two buses with a battery, and the hourly prices from the duals.

    python examples/dispatch_pyomo.py

The dual of a bus's balance is what one more MWh there would cost. The day is then solved again
with dearer gas: the same solver object goes on from its last point.
"""

import math

import pyomo.environ as pyo

HOURS = range(24)
BUSES = ("coast", "city")
PLANTS = {  # bus, capacity in MW, cost per MWh
    "wind": ("coast", 700, 0.0),
    "nuclear": ("coast", 300, 12.0),
    "solar": ("city", 350, 0.0),
    "gas": ("city", 400, 70.0),
    "peaker": ("city", 400, 160.0),
}
LINE = 420  # MW between the buses, either way
BATTERY_POWER, BATTERY_ENERGY, EFFICIENCY = 80, 240, 0.9  # in the city


def demand(bus: str, hour: int) -> float:
    evening_peak = math.exp(-(((hour - 19) / 2.5) ** 2))
    daytime = math.exp(-(((hour - 12) / 5) ** 2))
    return (200 if bus == "coast" else 700) * (0.6 + 0.45 * daytime + 0.85 * evening_peak)


def available(plant: str, hour: int) -> float:
    weather = {
        "wind": 0.55 + 0.4 * math.cos(2 * math.pi * (hour - 3) / 24),
        "solar": max(0.0, math.sin(math.pi * (hour - 6) / 12)),
    }
    return PLANTS[plant][1] * weather.get(plant, 1.0)


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.cost = pyo.Param(list(PLANTS), initialize=lambda m, p: PLANTS[p][2], mutable=True)
    m.output = pyo.Var(list(PLANTS), HOURS, bounds=lambda m, p, t: (0, available(p, t)))
    m.to_city = pyo.Var(HOURS, bounds=(-LINE, LINE))
    m.charge = pyo.Var(HOURS, bounds=(0, BATTERY_POWER))
    m.discharge = pyo.Var(HOURS, bounds=(0, BATTERY_POWER))
    m.stored = pyo.Var(HOURS, bounds=(0, BATTERY_ENERGY))

    def balance(m: pyo.ConcreteModel, bus: str, t: int) -> object:
        made = sum(m.output[p, t] for p in PLANTS if PLANTS[p][0] == bus)
        other = m.to_city[t] + m.discharge[t] - m.charge[t] if bus == "city" else -m.to_city[t]
        return made + other == demand(bus, t)

    def battery(m: pyo.ConcreteModel, t: int) -> object:  # the day ends as it began
        return m.stored[t] == m.stored[(t - 1) % 24] + EFFICIENCY * m.charge[t] - m.discharge[t]

    m.balance = pyo.Constraint(BUSES, HOURS, rule=balance)
    m.battery = pyo.Constraint(HOURS, rule=battery)
    m.total = pyo.Objective(expr=sum(m.cost[p] * m.output[p, t] for p, t in m.output))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def main() -> None:
    m, solver = build(), pyo.SolverFactory("prsplit")
    pyo.assert_optimal_termination(solver.solve(m))
    print(f"Cost of the day: {pyo.value(m.total):,.0f}\n")
    print("hour  coast price  city price  line MW  stored MWh")
    for t in HOURS:
        coast, city = (m.dual[m.balance[bus, t]] for bus in BUSES)
        line, stored = m.to_city[t].value, m.stored[t].value
        print(f"{t:4}  {coast:z11.2f}  {city:z10.2f}  {line:z7.0f}  {stored:z10.0f}")

    m.cost["gas"] = 90.0
    pyo.assert_optimal_termination(solver.solve(m))
    print(f"\nCost with gas at 90: {pyo.value(m.total):,.0f}")


if __name__ == "__main__":
    main()
