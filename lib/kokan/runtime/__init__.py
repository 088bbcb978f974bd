"""What a program needs around it to run: printing, reading, its arguments and traps.

The helpers are written in Kokan IR, so every engine and back end runs the same ones.
"""

from typing import Final

PREFIX: Final = "kokan.rt."
TRAP_STATUS: Final = 70
