"""Light presolve: rules that act in batches, in a bounded number of rounds, each with its undo."""

from prsplit.transforms.presolve.rounds import presolve

__all__ = ["presolve"]
