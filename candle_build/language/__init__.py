"""The three files that describe a system: their syntax, and the checks that join them."""
