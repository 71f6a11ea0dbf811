"""Private: what the CVXPY and Pyomo plugins share. Python imports this at every start-up."""
