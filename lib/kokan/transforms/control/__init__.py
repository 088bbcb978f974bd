"""Passes that change the control-flow graph."""
