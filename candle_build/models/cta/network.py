"""A CTA system as one automaton, whose variables hold the states of its parts.

CTA lets any number of automata share a signal, and lets an invariant be false so long as no time
passes. UPPAAL has neither. So each combination of transitions is one edge into the urgent location
Acting, and the invariants belong to a second location, Passing.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations, product
from math import prod
from typing import NamedTuple

from candle_build.automata import expressions as x
from candle_build.automata import statements as s
from candle_build.automata.network import Edge, Location, Sync, Template, Urgency
from candle_build.cta import flat
from candle_build.cta.linear import Combination, Linear, negation
from candle_build.cta.syntax import ERROR_STATE
from candle_build.diagnostics import Findings, Position, input_error
from candle_build.models.cta.conditions import Conditions
from candle_build.models.cta.control import Control
from candle_build.models.cta.flow import Flow
from candle_build.models.cta.variables import Variables
from candle_build.models.goals import Happening
from candle_build.models.naming import Namer

MAX_COMBINATIONS = 20_000


class _Part(NamedTuple):
    """One automaton's share of a step."""

    control: Control
    guard: x.Expression
    target: str | None
    text: str
    assignments: Mapping[str, Linear]
    at: Position


class CtaModel:
    def __init__(
        self, system: flat.System, name: Namer, findings: Findings, driven: bool = False
    ) -> None:
        """If it is `driven`, the main module's inputs come on `channels`, and not at any time."""
        self._system, self._name = system, name
        self._variables = Variables(system, name)
        self._controls = [Control.of(automaton, system.name, name) for automaton in system.automata]
        self._flow = Flow(self._controls, self._variables, findings)
        states = {
            f"{c.automaton.name}.{state}": c.is_in(state)
            for c in self._controls
            for state in c.states
        }
        self.conditions = Conditions(system, self._variables, states)
        self._shown = {self._variables.names[p].name: p for p in system.variables}
        self._functions: list[s.Function] = []
        self.channels = {
            signal: name(system.name, signal) for signal in sorted(system.inputs) if driven
        }
        self.labels = {*system.signals, *(state for state in states if "(" not in state)}
        self._steps = list(self._all_steps())
        self.template = self._template()

    @property
    def in_error(self) -> x.Expression:
        return x.any_of(control.is_in(ERROR_STATE) for control in self._controls)

    @property
    def time_locked(self) -> x.Expression:
        """No time can pass, and the system can do nothing about it."""
        able = (edge.guard for edge in self._steps if edge.sync is None)
        return x.all_of([~self.in_error, self._flow.halted, *(~guard for guard in able)])

    def declarations(self) -> list[s.Declaration]:
        return [
            *(s.Variable(channel.name, x.ChannelType()) for channel in self.channels.values()),
            *(declaration for control in self._controls for declaration in control.declarations()),
            *self._variables.declarations(),
            *self._functions,
        ]

    def _template(self) -> Template:
        locations = (
            Location("Acting", urgency=Urgency.URGENT),
            Location("Passing", self._flow.invariant),
        )
        edges = (
            Edge("Acting", "Passing", self._flow.entry),
            *self._steps,
            *(Edge("Passing", "Acting", e.guard, e.sync, e.updates, at=e.at) for e in self._steps),
        )
        return Template(self._name(self._system.name, "CTA").name, locations, edges)

    def _all_steps(self) -> Iterator[Edge]:
        for control in self._controls:
            yield from (self._step(None, (part,)) for part in self._parts(control, None))
        for signal in dict.fromkeys(self._system.signals.values()):
            sharing = [
                c
                for c in self._controls
                if any(t.signal == signal for t in c.automaton.transitions)
            ]
            shares = [list(self._parts(control, signal)) for control in sharing]
            if prod(map(len, shares)) > MAX_COMBINATIONS:
                message = f"signal '{signal}' can be taken in over {MAX_COMBINATIONS} ways"
                raise input_error(self._system.at, message)
            if shares or signal in self.channels:
                yield from (self._step(signal, parts) for parts in product(*shares))

    def _parts(self, control: Control, signal: str | None) -> Iterator[_Part]:
        automaton, guards = control.automaton, self._variables.guards
        steps = [step for step in automaton.transitions if step.signal == signal]
        for step in steps:
            source, target = (state.split(" ")[0] for state in (step.source, step.target))
            moved = "" if "(" in step.target else f"{source} -> {target}"
            text = ": ".join(filter(None, [step.spelling, moved]))
            for guard in guards(step.guard):
                yield _Part(
                    control,
                    control.is_in(step.source) & guard,
                    step.target,
                    text,
                    step.assignments,
                    step.at,
                )
        if signal is None or signal not in automaton.inputs:
            return

        # An input cannot be refused. Where no transition takes it, it leads to the error state.
        text = f"{automaton.inputs[signal]} is not expected: -> {ERROR_STATE}"
        sources = {step.source for step in steps}
        deaf = x.all_of(~control.is_in(state) for state in (*sorted(sources), ERROR_STATE))
        if sources != automaton.states.keys():
            yield _Part(control, deaf, ERROR_STATE, text, {}, automaton.at)
        for state in sorted(sources):
            taken = Combination(False, tuple(step.guard for step in steps if step.source == state))
            for guard in guards(negation(taken)):
                yield _Part(
                    control,
                    control.is_in(state) & guard,
                    ERROR_STATE,
                    text,
                    {},
                    automaton.states[state].at,
                )
        yield _Part(
            control, control.is_in(ERROR_STATE), None, automaton.inputs[signal], {}, automaton.at
        )

    def _step(self, signal: str | None, parts: tuple[_Part, ...]) -> Edge:
        variables = self._variables
        assigned = [
            (variables.names[path], variables.value_for(path, value, part.at))
            for part in parts
            for path, value in part.assignments.items()
        ]
        # Assignments to one variable must agree, or the step cannot be taken.
        agreeing = [
            a[1].eq(b[1]) for a, b in combinations(assigned, 2) if a[0] == b[0] and a[1] != b[1]
        ]
        aliases = tuple(path for path, named in self._system.signals.items() if named == signal)
        updates: list[x.Expression | s.Note] = []
        for part in sorted(parts, key=lambda part: part.text[0] == "?"):
            name, first = part.control.automaton.name, not updates
            labels = (*(aliases if first else ()), f"{name}.{part.target}")
            shown = self._shown if first else {}
            updates.append(
                Happening(name, None, part.text, part.at, labels=labels, variables=shown).note()
            )
            if part.target:
                updates.append(part.control.variable.set(part.control.states[part.target]))
        if not parts:
            updates.append(
                Happening(
                    self._system.name, None, f"?{signal}", self._system.at, labels=aliases
                ).note()
            )
        return Edge(
            "Acting",
            "Acting",
            x.all_of([*(part.guard for part in parts), *agreeing]),
            Sync(self.channels[signal], sends=False) if signal in self.channels else None,
            (*updates, *self._at_once(dict(assigned))),
            at=parts[0].at if parts else None,
        )

    def _at_once(self, assigned: Mapping[x.Name, x.Expression]) -> list[x.Expression]:
        """Every value is worked out before any is stored."""
        crossed = any(
            read in assigned and read != variable
            for variable, value in assigned.items()
            for read in x.subexpressions(value)
        )
        if not crossed:
            return [variable.set(value) for variable, value in assigned.items()]
        news = {variable: x.Name(f"new{number}") for number, variable in enumerate(assigned)}
        body: tuple[s.Statement, ...] = (
            *(
                s.Variable(news[v].name, x.BasicType("int32_t"), value)
                for v, value in assigned.items()
            ),
            *(variable.set(new) for variable, new in news.items()),
        )
        name = self._name(self._system.name, "assign")
        self._functions.append(s.Function(name.name, x.VOID, (), body))
        return [name()]
