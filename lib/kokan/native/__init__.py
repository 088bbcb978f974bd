"""Native code through LLVM: its text, object files, executables and the JIT."""
