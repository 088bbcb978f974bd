"""The executables. Each parses its options, calls the library and prints."""

# Ctrl-C is to end a tool as it ends a C program, with no traceback. This comes before any other import, and
# uses the built-in half of `signal`, because the user may press it while those are loading.
import _signal  # type: ignore[import-not-found]

if _signal.getsignal(_signal.SIGINT) is _signal.default_int_handler:
    _signal.signal(_signal.SIGINT, _signal.SIG_DFL)
