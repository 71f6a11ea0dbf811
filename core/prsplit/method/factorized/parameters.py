"""What steers and rations the factorised step. None of it bears on whether an answer is accepted.

Each is read when it is used, so a script can change it before a solve. Work is in nonzeros.
"""

# When to plan a factor

# After this many of the paper's steps, so that an easy model never pays for it. Planning costs
# about 100 of them, and up to 3,000 for a large model.
PLAN_AFTER, PLAN_AFTER_LARGE = 100, 6000
# With cones the factorised step mostly wins. So this work, a third of a second, counts as spent.
CONIC_WORK = 5e8

# Which factors are affordable

# A factorised step that costs more than this many of the paper's has not been seen to pay.
MOST_COST = 60.0
# Of one factorisation: well under a second, or a few with cones, where it gains more.
MOST_OPERATIONS, MOST_CONIC_OPERATIONS = 3e8, 1e9
# The ordering cannot be interrupted. So A and Q, and AAᵀ too, have at most this many entries.
MOST_ENTRIES = 3e6
# A large AAᵀ with this many times a step's work in entries is slow to order.
CROWDING, CONIC_CROWDING = 2.2, 5.0
# A column longer than this would fill AAᵀ, so the ordering eliminates it late.
LONG_COLUMN = 30
# A conic model is ordered so early that this too needs a limit, which is a few seconds.
MOST_ORDERING_WORK = 6e9
# A dense block for a shape often saves most of the steps. So it may cost this much for each of its
# cones' rows, which is about a hundred projections, and this much anyway.
BLOCK_WORK_PER_ROW, SMALL_BLOCK_WORK = 2e4, 3e7

# When to join

# The step mostly needs 10 to 25 windows. It joins once the paper's has spent the cost of this many.
JOIN_AFTER, JOIN_AFTER_LARGE = 3, 15
# Python's part of a window.
WINDOW_WORK = 4e5

# Windows

# A window is this share of the steps so far, and at least this many. It ends with the one check.
WINDOW_SHARE, SHORTEST_WINDOW = 0.02, 16

# The weights and the shapes

# μ is this share of the mean square movement.
MU_SHARE = 0.5
# In a window a step changes by at most e to this power.
MOST_GROWTH = 4.6
# It also loses this share of its log, so that a variable at rest is not left at an extreme.
FORGETTING = 0.1
# A weight stays within e to this power.
MOST_WEIGHT = 25.0
# A free column has no bound to meet, so its step may as well be long, and a fixed one's short.
FREE, FIXED = 1e6, 1e-6
# With cones a solution may be far out, so a free column's step then grows until its movement is
# this many times smaller than √μ.
DRAG = 10.0
# A re-solve starts this share of the way to the last metric, whose extremes may now be wrong.
KEPT = 0.5

# σ

# Off its bounds a variable's z stays 0, whatever Aᵀy does. This share of that change still counts,
# or σ would collapse while no bound binds.
OFF_BOUNDS = 0.01
# σ goes against a residual that is this many times both the other one and the gap, by the fourth
# root of the excess, up to this factor. Few models need it, but some large ones gain 40%.
ALONE, MOST_PUSH = 1e3, 5.0
# σ stays within this factor of its first value, so that a diverging run does not overflow.
SIGMA_RANGE = 1e30

# Round-off in the factor

# A row's step is at least this share of Σ aⱼ²/(1/τⱼ + Qⱼⱼ). If the row is eliminated first, a
# smaller one would swamp its columns' pivots.
ROW_FLOOR = 1e-13
# A free column that is eliminated after its rows swamps nothing, so its step may be this much
# longer. Nearly parallel columns then do no harm.
LATE_FREE = 1e10
