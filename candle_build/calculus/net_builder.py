"""bCANDLE terms to nets."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from candle_build.calculus import actions
from candle_build.calculus.net import Net, Transition
from candle_build.calculus.terms import (
    Choice,
    Interrupt,
    Recursion,
    Reference,
    Sequence,
    Step,
    Term,
)
from candle_build.diagnostics import Position, did_you_mean, input_error

MAX_PLACES, MAX_UNMARKINGS = 50_000, 5_000_000


def build_net(process: str, term: Term, equations: Mapping[str, Term] | None = None) -> Net:
    return _Builder(equations or {}).net(process, term)


@dataclass(eq=False)
class _Entry:
    """Where a recursion starts. Its places are known only once it has been built."""

    name: str
    at: Position | None = None
    starts: "_Starts" = field(default_factory=list)


_Starts = list[int | _Entry]


@dataclass
class _Fragment:
    starts: _Starts
    exits: list[int]  # the transitions that end the term


@dataclass
class _Scope:
    """Terms that all continue the same way, and so can share their recursions."""

    outer: "_Scope | None"
    catches: Mapping[str, int]
    entries: dict[str, _Entry] = field(default_factory=dict)
    unbuilt: list[_Entry] = field(default_factory=list)
    building: str | None = None


class _Builder:
    def __init__(self, equations: Mapping[str, Term]) -> None:
        self._equations = equations
        self._steps: list[Step] = []
        self._targets: dict[int, _Starts] = {}
        self._handlers: dict[int, int] = {}
        self._kills: list[tuple[_Starts, _Starts | range]] = []

    def net(self, process: str, term: Term) -> Net:
        whole = self._closed(term, _Scope(None, {}))
        vulnerable: list[set[int]] = [set() for _ in self._steps]
        unmarkings = 0
        for killers, victims in self._kills:
            places = victims if isinstance(victims, range) else _resolve(victims)
            for killer in _resolve(killers):
                vulnerable[killer].update(places)
                if (unmarkings := unmarkings + len(places)) > MAX_UNMARKINGS:
                    message = "this process has too many arms that can interrupt too much"
                    raise input_error(self._steps[killer].at, message)
        transitions = tuple(
            Transition(
                place,
                step.action,
                _resolve(self._targets.get(place, [])),
                frozenset(vulnerable[place] - {place}),
                self._handlers.get(place),
                step.bounds,
                step.at,
            )
            for place, step in enumerate(self._steps)
        )
        return Net(process, transitions, _resolve(whole.starts))

    def _closed(self, term: Term, scope: _Scope) -> _Fragment:
        """Builds a term, and then the equations that it continues as."""
        fragment = self._build(term, scope)
        while scope.unbuilt:
            entry = scope.unbuilt.pop(0)
            scope.building = entry.name
            built = self._build(self._equations[entry.name], scope)
            entry.starts = built.starts
            fragment.exits += built.exits
        return fragment

    def _build(self, term: Term, scope: _Scope) -> _Fragment:
        match term:
            case Step():
                return self._step(term, scope)
            case Sequence(parts):
                fragments = [self._closed(p, _Scope(scope, scope.catches)) for p in parts[:-1]]
                fragments.append(self._build(parts[-1], scope))
                for before, after in zip(fragments, fragments[1:], strict=False):  # noqa: RUF007
                    self._targets.update(dict.fromkeys(before.exits, after.starts))
                return _Fragment(fragments[0].starts, fragments[-1].exits)
            case Choice(arms):
                return self._choice([self._build(arm, scope) for arm in arms])
            case Interrupt():
                return self._interrupt(term, scope)
            case Recursion(name, body):
                entry = scope.entries[name] = _Entry(name)
                fragment = self._build(body, scope)
                entry.starts = fragment.starts
                return fragment
            case Reference():
                return _Fragment([self._entry(term, scope)], [])

    def _step(self, step: Step, scope: _Scope) -> _Fragment:
        place = len(self._steps)
        if place == MAX_PLACES:
            raise input_error(step.at, f"this process has more than {MAX_PLACES} steps")
        self._steps.append(step)
        if isinstance(step.action, actions.Raise) and step.action.exception in scope.catches:
            self._handlers[place] = scope.catches[step.action.exception]
        return _Fragment([place], [] if isinstance(step.action, actions.Idle) else [place])

    def _choice(self, arms: list[_Fragment]) -> _Fragment:
        if len(arms) ** 2 > MAX_UNMARKINGS:
            raise input_error(self._steps[-1].at, "this choice has too many arms")
        for arm in arms:
            rivals = [start for other in arms if other is not arm for start in other.starts]
            self._kills.append((arm.starts, rivals))
        return _Fragment(
            [start for arm in arms for start in arm.starts],
            [place for arm in arms for place in arm.exits],
        )

    def _interrupt(self, term: Interrupt, scope: _Scope) -> _Fragment:
        # The handler comes first, as in the source, so that outer places have lower numbers.
        handler = self._build(term.handler, scope)
        catches = dict(scope.catches)
        for start in handler.starts:
            if isinstance(start, int):
                action = self._steps[start].action
                if isinstance(action, actions.Catch):
                    catches[action.exception] = start
        first = len(self._steps)
        body = self._closed(term.body, _Scope(scope, catches))
        self._kills.append((handler.starts, range(first, len(self._steps))))
        self._kills.append((list(body.exits), handler.starts))
        return _Fragment(handler.starts + body.starts, handler.exits + body.exits)

    def _entry(self, reference: Reference, scope: _Scope) -> _Entry:
        name = reference.name
        if name in scope.entries:
            return scope.entries[name]
        if name not in self._equations:
            fix = did_you_mean(name, self._equations)
            raise input_error(reference.at, f"undeclared process '{name}'", fix)
        outer = scope.outer
        while outer:
            if outer.building == name:
                raise input_error(
                    reference.at,
                    f"'{name}' recurs where something must follow it or can interrupt it",
                    "recur only at the very end, and never on the left of [>",
                )
            outer = outer.outer
        scope.entries[name] = _Entry(name, reference.at)
        scope.unbuilt.append(scope.entries[name])
        return scope.entries[name]


def _resolve(starts: _Starts) -> tuple[int, ...]:
    places: set[int] = set()
    pending: list[tuple[int | _Entry, tuple[_Entry, ...]]] = [(start, ()) for start in starts]
    while pending:
        start, path = pending.pop()
        if isinstance(start, int):
            places.add(start)
        elif start in path:
            assert start.at, "a loop's body has at least one step"
            raise input_error(start.at, f"'{start.name}' recurs before it takes any step")
        else:
            pending += ((inner, (*path, start)) for inner in start.starts)
    return tuple(sorted(places))
