"""The solver of `pyomo.environ.SolverFactory` and `pyomo solve`.

Pyomo's stock wrapper refuses `suffixes`, `logfile` and `warmstart`, keeps one call's options for
the next, raises on an infeasible model, and hands `pyomo solve` no solution.
"""

import logging
import re
from collections import UserDict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

from pyomo.common.config import ConfigDict
from pyomo.common.gc_manager import PauseGC
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.results import Results
from pyomo.core.base import SymbolMap, Var
from pyomo.core.base.PyomoModel import ModelSolution
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.opt import SolverResults, SolverStatus

from pyomo_prsplit.interface import PRSplit, timed
from pyomo_prsplit.options import as_dict

logger = logging.getLogger("pyomo.solvers.prsplit")  # under "pyomo", whose handler shows it

SUFFIXES = {"dual", "rc", "slack"}
ABOUT_FILES = ("keepfiles", "solnfile", "solver_io", "file_determinism")  # we write none


class LegacyPRSplit(LegacySolverWrapper, PRSplit):
    """prsplit with the keywords and results of Pyomo's classic solvers."""

    def __init__(self, solver_io: str | None = None, **keywords: Any) -> None:
        if "options" in keywords:
            keywords["options"] = as_dict(keywords["options"])
        super().__init__(**keywords)
        self.config.raise_exception_on_nonoptimal_result = keywords.get(
            "raise_exception_on_nonoptimal_result", False
        )
        self._on_command_line = False

    def warm_start_capable(self) -> bool:
        return True

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        given = as_dict(options)
        if isinstance(options, ConfigDict) and "timelimit" in given:
            # Only `pyomo solve` does this, always, and it passes the limit to solve() too.
            del given["timelimit"]
            self._on_command_line = True
        for name, value in given.items():
            self.options[name] = value

    def solve(
        self,
        model: Any,
        *,
        load_solutions: bool | None = None,
        timelimit: float | None = None,
        options: str | Mapping[str, Any] | None = None,
        options_string: str | None = None,
        suffixes: Iterable[str] | None = None,
        report_timing: bool = False,
        **keywords: Any,
    ) -> SolverResults:
        wanted = _matching_suffixes(suffixes or ())
        given = as_dict(keywords.get("solver_options")) | as_dict(options) | as_dict(options_string)
        keywords = {"time_limit": timelimit} | keywords | {"solver_options": given}
        keywords = {k: v for k, v in keywords.items() if v is not None and k not in ABOUT_FILES}
        results = PRSplit.solve(self, model, load_solutions=False, **keywords)

        legacy, solution = self._describe(model, results)
        wanted |= SUFFIXES & {name for name, _ in active_import_suffix_generator(model)}
        load = self.config.load_solutions if load_solutions is None else load_solutions
        with timed(results.timing_info.timer, "load"), PauseGC():
            if load:
                _load(model, results, solution, wanted)
            elif results.solution_loader.get_number_of_solutions():
                _attach(legacy, solution, _entries(results.solution_loader, wanted))
        if self._on_command_line and results.solution_loader.get_number_of_solutions():
            _fill_unused_variables(model)
        if report_timing:
            print(results.timing_info.timer)
        return legacy

    def _describe(self, model: Any, results: Results) -> tuple[SolverResults, Any]:
        legacy, solution = self._map_results(model, results)
        result = results.extra_info.result
        if result.status in ("infeasible", "unbounded", "infeasible_or_unbounded"):
            legacy.solver.status = SolverStatus.warning  # an answer, not the stock "error"
        legacy.solver.name = self.name
        legacy.solver.message = legacy.solver.termination_message = result.message
        legacy.solver.wallclock_time = result.solve_time
        legacy.solver.iterations = result.iterations
        legacy.problem.name = model.name
        legacy.problem.number_of_constraints = result.y.size
        legacy.problem.number_of_variables = result.x.size
        legacy.problem.number_of_nonzeros = results.extra_info.nonzeros
        legacy._smap_id = None
        return legacy, solution


def _matching_suffixes(patterns: Iterable[str]) -> set[str]:
    found = set()
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        names = {name for name in SUFFIXES if re.match(pattern, name)}
        if not names:
            raise ValueError(f"prsplit has no suffix {pattern!r}; choose from dual, rc and slack")
        found |= names
    return found


class Entries(UserDict):
    """id -> (component, {"Value": ..., "Rc": ...}), as Pyomo records a solution.

    Made on first use, since that is slow and few but `pyomo solve` ever look.
    """

    def __init__(self, pairs: Callable[[str], Any], names: list[str]) -> None:
        self._pairs, self._names = pairs, names

    @cached_property
    def data(self) -> dict[int, tuple[Any, dict[str, float]]]:  # type: ignore[override]
        table: dict[int, tuple[Any, dict[str, float]]] = {}
        for name in self._names:
            for component, value in self._pairs(name):
                table.setdefault(id(component), (component, {}))[1][name.capitalize()] = value
        return table


def _entries(loader: Any, suffixes: set[str]) -> dict[str, Entries]:
    return {
        "variable": Entries(loader.pairs, ["value", *suffixes & {"rc"}]),
        "constraint": Entries(loader.pairs, sorted(suffixes - {"rc"})),
    }


def _load(model: Any, results: Results, solution: Any, suffixes: set[str]) -> None:
    """What `model.solutions.load_from` does, without its slow detour through symbols."""
    loader, result = results.solution_loader, results.extra_info.result
    found = loader.get_number_of_solutions()
    if result.status != "optimal":
        loaded = "Its last point was loaded." if found else "Nothing was loaded."
        logger.warning("prsplit ended with %s. %s\n%s", result.status, loaded, result.message)
    if found:
        loader.load_solution()
    if hasattr(model, "solutions"):  # a Block has none
        model.solutions.clear(clear_symbol_maps=False)
        if found:
            record = ModelSolution()
            record.status, record.gap, record.message = (
                solution.status,
                solution.gap,
                result.message,
            )
            record._entry.update(_entries(loader, suffixes))
            model.solutions.solutions.append(record)
            model.solutions.index = 0


def _fill_unused_variables(model: Any) -> None:
    """`pyomo solve` fails to write its results if any variable has no value."""
    for variable in model.component_data_objects(Var):
        if variable.value is None:
            lower, upper = variable.bounds
            nearest_to_zero = max(0, lower or 0) + min(0, upper or 0)
            variable.set_value(nearest_to_zero, skip_validation=True)


def _attach(legacy: SolverResults, solution: Any, entries: dict[str, Entries]) -> None:
    """Put the solution in the results, for a later `model.solutions.load_from`."""
    symbols = solution.symbol_map = legacy._smap = SymbolMap()
    legacy._smap_id = id(symbols)
    for kind, table in entries.items():
        section = getattr(solution, kind)
        for number, (component, entry) in enumerate(table.values()):
            symbol = f"{kind[0]}{number}"
            symbols.addSymbol(component, symbol)
            section[symbol] = entry
    legacy.solution.insert(solution)
