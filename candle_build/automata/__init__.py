"""Timed automata as data, in the shape of UPPAAL's language."""
