"""Instruction selection, driven by a target's patterns."""
