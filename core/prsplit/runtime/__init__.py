"""What a solve needs from its process: the clock, signals and compiled code."""
