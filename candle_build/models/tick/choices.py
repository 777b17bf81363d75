"""How a reaction makes a free choice.

A function cannot choose. So the reaction sets `options` and stops; an edge of the node selects
one of them into `choice`; and the reaction goes on, comes to the same point, and uses it.
"""

from candle_build.automata import expressions as x
from candle_build.automata import statements as s

OPTIONS, CHOICE = x.Name("options"), x.Name("choice")  # a choice counts from 1


def ask_unless_chosen(
    options: x.Operand, leave: s.Return, when: x.Expression = x.TRUE
) -> s.Statement:
    return s.If(when & CHOICE.eq(0), (OPTIONS.set(options), leave))


def used() -> s.Statement:
    return CHOICE.set(0)
