"""The largest inputs that Kokan takes. docs/limits.md lists them for users."""

from typing import Final

INPUT_BYTES = 64 << 20
NESTING = 100
GLOBAL_BYTES = 1 << 30
INITIALISER_BYTES = 128 << 20
SLOT_BYTES = 1 << 30
YAML_BYTES = 1 << 20
YAML_NODES = 200_000
PIPELINE_STEPS = 10_000
STACK_BYTES = 128 << 20
INTERPRETER_CALL_DEPTH = 200_000
INSTRUCTION_FORMS = 20_000
SIMULATED_STACK_BYTES = 64 << 20
FUNCTION_ALIGNMENT: Final = 16  # what every function has
