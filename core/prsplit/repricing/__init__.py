"""Replace the huge prices that postsolve gives a chain of rows, wherever small ones also serve."""

from prsplit.repricing.repriced import with_small_prices

__all__ = ["with_small_prices"]
