"""Passes that remove a computation because its value is at hand, or can cheaply be made so."""
