"""Replace the huge prices that postsolve gives a chain of rows, wherever small ones also serve."""

from prsplit.repricing.repriced import Repriced

__all__ = ["Repriced"]
