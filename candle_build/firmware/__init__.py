"""Turns a compiled system into C and linker scripts."""
