"""Finds passes by name, reads pipelines and runs them."""
