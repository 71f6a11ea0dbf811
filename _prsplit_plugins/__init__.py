"""Private: what the plugins share. Python imports this at every start-up."""
