"""Passes that need the whole module."""
