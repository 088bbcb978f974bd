"""Passes that turn memory into variables, remove stores, and find or spell out fields."""
