"""Explanations for people: answers to queries, graphs, and the HTML view."""
