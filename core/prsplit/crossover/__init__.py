"""From our point to an optimal vertex and its basis, by way of HiGHS.

`handover` decides when the iteration gives its point up, and `attempts` judges what comes back.
`vertex` asks for one vertex, of the model that `bound_rows` leaves, and `refinement` lessens its
round-off. `units` rescales the model for a second try. `process` keeps HiGHS in a child process,
and `highs` runs there.
"""
