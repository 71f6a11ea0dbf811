"""Light presolve: vectorised rules, in a bounded number of rounds, each with its own undo."""

from prsplit.presolve.rounds import presolve

__all__ = ["presolve"]
