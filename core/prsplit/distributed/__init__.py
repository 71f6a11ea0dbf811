"""The solver over MPI, with each rank holding only its own rows.

Importing this starts MPI, and makes an uncaught exception on one rank end the whole job.
"""

from prsplit.distributed.solver import solve

__all__ = ["solve"]
