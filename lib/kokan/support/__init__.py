"""Helpers that know nothing of the IR: errors, files, bit vectors and graphs."""
