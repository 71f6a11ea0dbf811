"""The faults that the jobs bring about on their last rank."""

import numpy as np

# A function, and which call of it. The last two come after the iteration.
STAGES = [
    ("users_start", 1),
    ("equilibrate", 1),
    ("owners", 1),
    ("assemble", 2),
    ("lay_out", 3),
    ("Halo.exchange", 4),  # in the first scaling
    ("Iterates.run", 1),
    ("Iterates.measure", 1),
    ("RankShare.gather_columns", 2),
    ("Log.finish", 1),
]
# Where a GPU runs out of memory: in loading, scaling, a step, and a check after some steps.
GPU_STAGES = [
    ("CudaMatrix.__init__", 1),
    ("fetch", 2),
    ("Iterates.run", 1),
    ("Iterates.measure", 2),
]

# Changes to the problem, settings, and what all ranks must say.
BAD_INPUT = {
    "setting": ({}, {"tol": -1}, "tol must be a number between 0 and 1"),
    "warm start": ({}, {"warm_start": (np.nan, None)}, "warm_start's x[0] is NaN"),
    "other tol": ({}, {"tol": 0.5}, "tol must be the same on all ranks, but is 1e-08 on rank 0"),
    "other start": ({}, {"warm_start": (1, None)}, "warm_start's x must be the same on all ranks"),
    "other costs": ({"c": 1.0}, {}, "c must be the same on all ranks, but differs between ranks"),
    "other bounds": ({"upper": -5.0}, {}, "upper must be the same on all ranks"),
    "other Q": ({"Q": np.eye(20)}, {}, "Q must be the same on all ranks, but differs between"),
    "other sense": ({"maximize": True}, {}, "maximize must be the same on all ranks"),
    "other columns": (
        {"c": [1.0], "A": None, "row_lower": 0, "row_upper": 0, "lower": 0, "upper": 1},
        {},
        "the number of columns must be the same on all ranks, but is 20 on rank 0 and 1 on",
    ),
}
