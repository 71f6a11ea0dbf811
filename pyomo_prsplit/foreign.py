"""Options written for other solvers, above all glpk and cbc."""

import logging
from collections.abc import Mapping
from typing import Any

logger = logging.getLogger("pyomo.solvers.prsplit")  # under "pyomo", whose handler shows it

# Names are compared in lower case, and without "_" and "-".
TIME_LIMITS = {"tmlim", "sec", "secs", "second", "seconds"}

_GLPK = """
    adv bestb bestp bfs bib binarize btf cbg cgr clique cover cuts dfs drtom dual exact first flip
    fpump ft gomory interior intopt last luf memlim mipgap mir mostf nointopt nomip nopresol norelax
    noscale nosteep pcost presol primal proxy ranges relax scale seed simplex std steep wglp wlp
    wfreemps wmps xcheck
"""
_CBC = """
    allow allowablegap autoscale barrier cholesky cliquecuts combinesolutions crash cross
    cutdepth cutoff cutsonoff dualbound dualize dualpivot duals dualsimplex dualt dualtol
    dualtolerance feas feasibilitypump flowcovercuts gomorycuts greedyheuristic heur heuristics
    heuristicsonoff idiot idiotcrash increment integert integertolerance knapsackcuts loglevel maxit
    maxiterations maxn maxnodes maxsavedsolutions maxso maxsolutions mipstart
    mixedintegerroundingcuts nodestrategy passcuts passpresolve perturb perturbation preprocess
    pretolerance primalpivot primals primalsimplex primalt primaltol primaltolerance primalweight
    printingoptions probing probingcuts proximitysearch randomcbcseed randomseed ratio ratiogap rens
    rins roundingheuristic slog sloglevel sprint sprintcrash strategy strong strongbranching
    timemode twomircuts zerotolerance
"""
_OTHERS = """
    absgap absmipgap gap gapabs gaprel logtoconsole mipabsgap mipfocus mipgapabs miprelgap
    miptolerancesmipgap nodelimit numericfocus outputflag relgap
"""
IGNORED = frozenset(f"{_GLPK} {_CBC} {_OTHERS}".split())

# cbc shares these names with prsplit, but gives them words.
SWITCHES = {
    "presolve": ("on", "more"),
    "scaling": ("on", "automatic", "dynamic", "equilibrium", "geometric", "rowsonly"),
    "crossover": ("on",),
}
# cbc and Gurobi also have values that leave it open whether to cross over, or say how to.
OTHER_CROSSOVERS = ("maybe", "presolve", -1, 2, 3, 4, 5)


def adopt(options: Mapping[str, Any]) -> dict[str, Any]:
    """Translate what has a meaning here, and drop with a warning what is known to have none.

    Every other name is passed on, so that a misspelt setting is still an error.
    """
    translated, own, ignored = {}, {}, []
    for name, value in options.items():
        key = name.lower().replace("_", "").replace("-", "")
        if key in TIME_LIMITS:
            translated["time_limit"] = value
        elif _is_ignored(key, value):
            ignored.append(name)
        elif key in SWITCHES and str(value).lower() in (*SWITCHES[key], "off"):
            translated[key] = value.lower() != "off"
        elif key == "crossover":
            translated[key] = value
        elif key == "threads":
            translated[key] = None if value == 0 else value  # 0 leaves the choice to the solver
        else:
            own[name] = value
    if ignored:
        names = ", ".join(sorted(ignored))
        logger.warning("prsplit ignores these options of other solvers: %s", names)
    return translated | own


def _is_ignored(key: str, value: Any) -> bool:
    if key == "crossover":
        return value in OTHER_CROSSOVERS
    return key in IGNORED or (key == "log" and isinstance(value, int))  # cbc's log is a level
