"""Passes that simplify, delete or move single computations."""
