"""Turns systems, and the properties asked of them, into timed automata."""
