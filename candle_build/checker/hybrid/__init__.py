"""Checks networks whose clocks have rates other than 1."""
