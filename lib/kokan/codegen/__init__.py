"""The back end for modelled CPUs. `compiler` runs its phases in order."""
