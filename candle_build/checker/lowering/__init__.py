"""Checks the names and types of a network, and compiles it for the native core."""
