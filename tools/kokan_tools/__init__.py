"""The executables. Each parses its options, calls the library and prints."""
