"""What the back end does only for a real machine, whose code meets C's and goes to an assembler."""
