"""Runs programs: the two engines, the simulator and exact counts."""
