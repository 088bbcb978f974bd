"""The net under the optimisers: random programs, differential runs and reduction."""
