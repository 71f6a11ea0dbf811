"""The LP method: loop, restarts, σ, termination, certificates and scaling."""
