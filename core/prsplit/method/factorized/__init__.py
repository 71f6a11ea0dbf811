"""The factorised step. A `Planner` says when it is due, and makes it."""
