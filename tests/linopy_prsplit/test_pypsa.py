"""A PyPSA network with storage, lines and a CO₂ limit, beside HiGHS's answer."""

import runpy
from pathlib import Path

import pytest
from pytest import approx

import linopy_prsplit  # noqa: F401

build = runpy.run_path(Path(__file__).parents[2] / "examples" / "grid_pypsa.py")["build"]

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def optimized(network, solver, **more):
    assert network.optimize(solver_name=solver, log_to_console=False, **more) == ("ok", "optimal")
    return network


def assert_agree(ours, highs):
    assert ours.objective == approx(highs.objective, rel=1e-7)
    prices, expected = (n.buses_t.marginal_price.to_numpy() for n in (ours, highs))
    assert prices == approx(expected, abs=1e-3)
    assert ours.global_constraints.mu["CO2"] == approx(highs.global_constraints.mu["CO2"], abs=1e-3)


@pytest.fixture(scope="module")
def highs():
    n = optimized(build(9, 24), "highs")
    # The lines, the storage and the limit all shape the prices.
    prices = n.buses_t.marginal_price
    assert (prices.max(axis=1) - prices.min(axis=1)).max() > 1
    assert n.storage_units_t.p.to_numpy().max() > 1
    assert n.global_constraints.mu["CO2"] < -1
    return n


@pytest.mark.parametrize("options", [{}, {"crossover": True}])
def test_the_cost_and_the_prices_are_highss(options, highs):
    ours = optimized(build(9, 24), "prsplit", solver_options=options)
    assert_agree(ours, highs)
    assert (ours.model.solver.result.basis is not None) == bool(options)


def test_quadratic_costs_give_highss_prices():
    ours, highs = build(4, 6), build(4, 6)
    for network, solver in ((ours, "prsplit"), (highs, "highs")):
        network.generators["marginal_cost_quadratic"] = 0.01
        optimized(
            network, solver, **({"qp_regularization_value": 0.0} if solver == "highs" else {})
        )
    assert ours.model.is_quadratic
    assert_agree(ours, highs)


def test_unit_commitment_is_refused_unless_it_is_linearised():
    network = build(4, 6)
    network.generators.loc["bus 0 coal", ["committable", "p_min_pu"]] = True, 0.4
    with pytest.raises(ValueError, match="integer: 'Generator-status'"):
        network.optimize(solver_name="prsplit")
    optimized(network, "prsplit", linearized_unit_commitment=True)
