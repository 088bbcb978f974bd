"""Passes that take work out of loops, or make it cheaper."""
