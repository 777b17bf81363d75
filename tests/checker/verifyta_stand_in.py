"""Plays verifyta: takes its options, and prints what UPPAAL 5 is documented to print.

The answers come from our own engine, by way of the very files that verifyta would be given.
"""

import os
import sys
from pathlib import Path

from candle_build.automata.network import Extremum
from candle_build.automata.uppaal import labels, reader, text
from candle_build.checker.builtin import BuiltinEngine
from candle_build.checker.control import Control, Limits
from candle_build.files import read_source

*options, model, queries = sys.argv[1:]
assert "UPPAAL_COMPILE_ONLY" not in os.environ
session = BuiltinEngine(Control(Limits())).load(reader.read_model(read_source(Path(model)))[0], "")
for number, formula in enumerate(reader.read_queries(read_source(Path(queries))), 1):
    query = labels.parse_query(formula)
    answer = session.ask(query)
    print(f"\x1b[2K\nVerifying formula {number} at {queries}:4")
    if isinstance(query, Extremum):
        print(f"\x1b[2K -- Formula is satisfied.\n{query.kind}: {len(query.expressions)}:")
        operator = "<" if query.kind == "sup" else ">"
        if not answer.satisfied:
            print(f"{text.expression(query.expressions[0])} {operator}= -32768")
        for expression, found in zip(query.expressions, answer.extremes, strict=False):
            bound = " ∞" if found.value is None else f"{'=' * (not found.strict)} {found.value}"
            print(f"{text.expression(expression)} {operator}{bound}")
    else:
        print(f"\x1b[2K -- Formula is {'' if answer.satisfied else 'NOT '}satisfied.")
        if answer.trace and "-t" in options:
            name = f"{options[options.index('-f') + 1]}-{number}"
            print(f"Writing counter example to {name}", file=sys.stderr)
            Path(name).write_text("a trace\n")
    print(f" -- States stored : {answer.states} states\n -- States explored : 1 states")
