"""Answers queries on timed automata, with the built-in engine or with verifyta."""
