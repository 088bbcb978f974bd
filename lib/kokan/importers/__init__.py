"""Real programs to Kokan IR."""
