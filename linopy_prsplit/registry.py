"""linopy has a fixed list of solvers, so this adds to its private tables."""

from linopy import solvers

# What the solver class overrides or calls. An override of a name that has moved would go unnoticed.
PRIVATE_METHODS = (
    "_build_direct",
    "_build_file",
    "_cache_model_labels",
    "_make_result",
    "_run_direct",
)


def register(name: str, solver: type) -> None:
    for method in PRIVATE_METHODS:
        getattr(solvers.Solver, method)
    # linopy finds a class by the name of its member in an enum, which cannot be subclassed.
    names = solvers.SolverName
    member = object.__new__(names)
    member._name_, member._value_ = solver.__name__, name
    names._member_map_[solver.__name__] = names._value2member_map_[name] = member
    names._member_names_.append(solver.__name__)
    setattr(solvers, solver.__name__, solver)
    # Last, since the first that is installed is the default.
    solvers._SOLVER_PROBE_ORDER += (name,)
    solvers.quadratic_solvers._filter |= {name}
    for listed in (solvers.available_solvers, solvers.licensed_solvers, solvers.quadratic_solvers):
        listed.refresh()
