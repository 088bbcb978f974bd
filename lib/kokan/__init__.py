"""Kokan, a textual-IR toolchain. The supported Python interface is `kokan.api`."""

__version__ = "0.1.0"
