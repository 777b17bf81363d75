"""The zone engine against a naive explorer, on seeded random automata."""

import os
from random import Random

import pytest

from candle_build.automata.uppaal import labels, printer, reader
from candle_build.checker.builtin import BuiltinEngine
from candle_build.checker.control import Control, Limits
from candle_build.diagnostics import Source
from candle_build.files import read_source
from tests.checker import integer_time
from tests.checker.integer_time import HORIZON, Explorer
from tests.checker.models import write_model

SEEDS = range(int(os.environ.get("CANDLE_RANDOM_AUTOMATA", "150")))


@pytest.mark.parametrize("seed", SEEDS)
def test_both_give_the_same_answers(tmp_path, seed):
    network = integer_time.random_network(Random(seed))
    explorer = Explorer(network)
    states = explorer.reachable()
    system = f"system {', '.join(f'P{n}' for n in range(len(network)))};"
    path = write_model(
        tmp_path, integer_time.DECLARATION, integer_time.as_templates(network), system, []
    )
    model, _ = reader.read_model(read_source(path))
    reread, _ = reader.read_model(Source("", printer.print_model(model)))
    engine = BuiltinEngine(Control(Limits(mebibytes=500)))

    for session in (engine.load(model, ""), engine.load(reread, "", merge_zones=True)):

        def ask(query, session=session):
            answer = session.ask(
                labels.parse_query(labels.Fragment.at(Source("", query).at(), query))
            )
            assert answer.satisfied is not None, answer
            return answer

        for at in range(3):
            check_safety(ask, explorer, [s for s in states if s.locations[0] == at], at)
        check_liveness(ask, explorer, states)


def check_safety(ask, explorer, states, at):
    goals = {state for state in states if state.n == 1 and state.x >= 2 and state.y <= 3}
    answer = ask(f"E<> P0.L{at} && n == 1 && x >= 2 && y <= 3")
    assert answer.satisfied == bool(goals)
    if goals:
        assert goals & explorer.after_trace(answer.trace)

    worst, best = ask(f"sup{{P0.L{at}}}: w, n"), ask(f"inf{{P0.L{at}}}: w")
    assert worst.satisfied == best.satisfied == bool(states)
    if states:
        high, most = (extreme.value for extreme in worst.extremes)
        assert (HORIZON if high is None else min(high, HORIZON)) == max(s.w for s in states)
        assert min(best.extremes[0].value, HORIZON) == min(s.w for s in states)
        assert most == max(state.n for state in states)
        # Only a search of another kind can tell a large bound from none.
        assert ask(f"E<> P0.L{at} && w > {200 if high is None else high}").satisfied == (
            high is None
        )
        assert high is not None or explorer.after_trace(worst.trace)


def check_liveness(ask, explorer, states):
    stuck = any(map(explorer.is_deadlocked, {state._replace(w=0) for state in states}))
    can_deadlock = ask("E<> deadlock").satisfied
    # A run can also get stuck between two whole times, which the explorer does not see.
    assert can_deadlock >= stuck
    avoiding = explorer.can_stay_within({state for state in states if state.locations[0] != 2})
    for query, violated in (
        ("A<> P0.L2", explorer.initial in avoiding),
        ("n == 1 --> P0.L2", any(state.n == 1 for state in avoiding)),
    ):
        answer = ask(query)
        assert answer.satisfied != violated or (can_deadlock and not answer.satisfied)
        assert answer.satisfied or answer.trace
