"""The judges that the loop asks at each check, and what they examine points and rays with."""
