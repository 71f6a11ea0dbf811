import inspect
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from scipy import optimize

import prsplit

SIDES = ("ineqlin", "eqlin", "lower", "upper")
SMALL = {"c": [-1, 4], "A_ub": [[-3, 1], [1, 2]], "b_ub": [6, 4]}


def random_model(seed):
    """Feasible and bounded, and with probability 1 its solution and marginals are unique."""
    rng = np.random.default_rng(seed)
    inside = rng.uniform(-1, 1, 12)
    A_ub = np.vstack([rng.normal(size=(6, 12)), np.eye(12)[:2], -np.eye(12)[:2]])
    A_eq = rng.normal(size=(3, 12))
    return {
        "c": rng.normal(size=12),
        "A_ub": A_ub,
        "b_ub": A_ub @ inside + rng.uniform(0.1, 1, 10),
        "A_eq": sp.coo_array(A_eq) if seed % 2 else A_eq,
        "b_eq": A_eq @ inside,
        "bounds": [(None, None), (-2, None), (inside[2],) * 2] + [(-1, 1.5)] * 9,
    }


def assert_like_scipy(**model):
    ours, theirs = prsplit.linprog(**model), optimize.linprog(**model)
    assert isinstance(ours, optimize.OptimizeResult)
    assert (ours.status, ours.success) == (theirs.status, theirs.success)
    assert set(ours) >= set(theirs)
    pairs = [(ours[name], theirs[name]) for name in ("x", "fun", "slack", "con")]
    pairs += [(ours[s][name], theirs[s][name]) for s in SIDES for name in ("residual", "marginals")]
    for found, expected in pairs:
        if expected is None:
            assert found is None
        else:
            np.testing.assert_allclose(found, expected, atol=1e-5, strict=True)
    return ours


def test_same_signature():
    def signature(function):
        return [
            (p.name, p.default, p.kind) for p in inspect.signature(function).parameters.values()
        ]

    assert signature(prsplit.linprog) == signature(optimize.linprog)


@pytest.mark.parametrize("seed", range(12))
def test_random_models(seed):
    assert assert_like_scipy(**random_model(seed)).success


@pytest.mark.parametrize(
    "bounds",
    [
        None,
        [],
        (0, None),
        (-1, 1),
        [(-1, 1)],
        [[-1], [1]],
        [(None, None), (-3, None)],
        np.array([[-np.inf, 2], [-3, np.nan]]),
    ],
    ids=str,
)
def test_every_way_to_write_bounds(bounds):
    assert assert_like_scipy(**SMALL, bounds=bounds).success


@pytest.mark.parametrize(
    ("status", "model"),
    [
        (0, {"c": 2.0, "bounds": (1, 3)}),
        (0, {"c": [[1], [2]], "A_eq": [[1, 1]], "b_eq": 3}),
        (0, SMALL | {"b_ub": [[6], [4]], "integrality": 0, "method": "HiGHS-DS"}),
        (2, SMALL | {"b_ub": [6, -4]}),
        (2, SMALL | {"bounds": (2, 1)}),
        (3, SMALL | {"bounds": (None, None)}),
        (3, {"c": [-1, 1]}),
    ],
)
def test_statuses_and_shapes(status, model):
    assert assert_like_scipy(**model).status == status


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"c": []}, "c is empty"),
        ({"c": [[1, 2], [3, 4]]}, "one dimension"),
        ({"c": [1, None]}, r"c\[1\] is NaN"),
        ({"A_ub": [1, 2]}, "A_ub must have two dimensions"),
        ({"A_ub": [[1], [2]]}, "A_ub has 1 columns"),
        ({"A_eq": [[1, np.inf]], "b_eq": [1]}, r"A_eq\[0, 1\] must be finite"),
        ({"b_ub": 1}, "A_ub has 2 rows"),
        ({"b_ub": None}, "A_ub has 2 rows"),
        ({"b_ub": [1, np.inf]}, r"b_ub\[1\] is inf"),
        ({"b_eq": [1]}, "A_eq has 0 rows"),
        ({"bounds": [(0, 1)] * 3}, "bounds must be"),
        ({"bounds": [(0, 1), (0,)]}, "bounds must be"),
        ({"method": "newton"}, "unknown method"),
    ],
)
def test_refuses_what_scipy_refuses(changes, cause):
    with pytest.raises(ValueError):
        optimize.linprog(**SMALL | changes)
    with pytest.raises(prsplit.Error, match=cause) as caught:
        prsplit.linprog(**SMALL | changes)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    "changes",
    [
        {"c": None},
        {"c": "hello"},
        {"c": [1j, 2]},
        {"c": {"a": 1, "b": 2}},
        {"A_ub": [[1, 2], [3]]},
        {"A_ub": [["a", "b"], ["c", "d"]]},
        {"b_ub": [1, [2, 3]]},
        {"A_eq": [[1, 1]], "b_eq": "hello"},
        {"bounds": [(0, 1), (0, 1j)]},
        {"bounds": {0, 1}},
        {"x0": ["a", "b"]},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:x0 is used only")
def test_scipys_type_errors_are_type_errors_and_value_errors(changes):
    with pytest.raises(TypeError):
        optimize.linprog(**SMALL | changes)
    with pytest.raises(TypeError, match=f"^{[*changes][-1]} must be") as caught:
        prsplit.linprog(**SMALL | changes)
    assert isinstance(caught.value, ValueError)
    assert isinstance(caught.value, prsplit.Error)


def test_integers_are_never_relaxed_in_silence():
    with pytest.raises(prsplit.Error, match="integer"):
        prsplit.linprog(**SMALL, integrality=[0, 1])


def test_options(capsys):
    model = random_model(0)
    stopped = prsplit.linprog(**model, options={"maxiter": 3, "disp": True})
    assert (stopped.status, stopped.success, stopped.nit) == (1, False, 3)
    assert stopped.fun == pytest.approx(model["c"] @ stopped.x)
    assert "iteration_limit" in capsys.readouterr().out
    assert prsplit.linprog(**model, options={"time_limit": 0}).status == 1

    options = {"primal_feasibility_tolerance": 1e-3, "tol": 1e-2, "verbose": True, "pivot": "mrc"}
    with pytest.warns(optimize.OptimizeWarning, match="pivot"):
        prsplit.linprog(**model, method="hpr", options=options)
    assert "method hpr, tolerance 0.001\n" in capsys.readouterr().out


def test_x0_is_the_starting_point():
    model = random_model(0)
    x0 = optimize.linprog(**model).x
    options = {"maxiter": 0, "presolve": False}
    np.testing.assert_allclose(prsplit.linprog(**model, x0=x0, options=options).x, x0, atol=1e-9)


def test_a_callback_sees_scipy_fields_and_cannot_stop_the_solve():
    seen, model = [], random_model(1)
    assert prsplit.linprog(**model, callback=lambda state: seen.append(state) or True).success
    assert set(seen[0]) == {*"x fun slack con nit phase status success message".split()}  # noqa: SIM905
    np.testing.assert_allclose(seen[0].slack, model["b_ub"] - model["A_ub"] @ seen[0].x)


def test_ctrl_c_is_not_swallowed():
    def interrupt(state):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        prsplit.linprog(**random_model(0), callback=interrupt)


def test_importing_prsplit_loads_nothing_optional():
    heavy = "{'scipy.optimize', 'matplotlib', 'rich', 'typer'}"
    code = f"import sys, prsplit, prsplit.report.log; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
