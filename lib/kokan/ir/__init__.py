"""Kokan's IR: its data structures, its text and the meaning of each operation."""
