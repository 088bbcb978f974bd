"""What holds on all paths, or on some: one iterative solver, liveness, and the demand-driven solvers."""
