"""The mathematics of the solver, written once. It knows no device and no MPI rank."""
