"""What turns the user's problem into the one that is iterated on, and its answer back."""
