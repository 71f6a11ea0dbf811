"""prsplit: restarted ergodic Peaceman-Rachford splitting for large optimisation problems.

The names in `__all__` are the public interface, with those of `prsplit.splitting` and
`prsplit.distributed`. Every other module is private and may change.
"""

from prsplit._linprog import linprog
from prsplit.errors import Error
from prsplit.io.reading import read
from prsplit.io.solution import read_solution, write_solution
from prsplit.problem import Problem
from prsplit.result import Result, Status

__version__ = "0.1.0"

__all__ = [
    "Error",
    "Problem",
    "Result",
    "Status",
    "linprog",
    "read",
    "read_solution",
    "write_solution",
]
