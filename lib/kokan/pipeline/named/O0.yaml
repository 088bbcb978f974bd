description: No optimisation.
passes: []
