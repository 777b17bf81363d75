"""How often a process can send, from its text alone. Every bound here holds for every run."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from candle_build.hardware.frames import UNBOUNDED
from candle_build.language import syntax
from candle_build.language.system import Node, Process, System

Key = tuple[str, str]  # a channel and a message

_MOST_CAUSES = 4


class Stream(NamedTuple):
    """Events of which no span of t us, ends included, has more than (t + jitter) // period + 1."""

    period_us: int
    jitter_us: int = 0


@dataclass(frozen=True, slots=True)
class Arrivals:
    """A bound on some events: there are no more than of these streams together."""

    streams: tuple[Stream, ...] = ()

    @staticmethod
    def apart(period_us: int) -> "Arrivals":
        return Arrivals((Stream(period_us),))

    def __add__(self, other: "Arrivals") -> "Arrivals":
        return Arrivals(self.streams + other.streams)

    def within(self, span_us: int) -> int:
        return sum((span_us + s.jitter_us) // s.period_us + 1 for s in self.streams)

    def jittered(self, jitter_us: int) -> "Arrivals":
        """Of events that each follow one of these, by delays that differ by at most so much."""
        return Arrivals(
            tuple(
                s if s == _ONCE else Stream(s.period_us, s.jitter_us + jitter_us)
                for s in self.streams
            )
        )

    def followed(self, jitter_us: int) -> "Arrivals":
        """Likewise, if only one can be on its way at a time. Then any delay adds at most one."""
        if all(s == _ONCE or jitter_us < s.period_us for s in self.streams):
            return self.jittered(jitter_us)
        return self + ONCE


_ONCE = Stream(UNBOUNDED)
ONCE = Arrivals((_ONCE,))


def sparsest(bounds: Iterable[Arrivals | None]) -> Arrivals | None:
    """Of several bounds on the same events. None stands for no bound."""

    def density(bound: Arrivals) -> tuple[Fraction, Fraction]:
        repeating = [s for s in bound.streams if s != _ONCE]
        rate = sum((Fraction(1, s.period_us) for s in repeating), Fraction())
        early = sum((Fraction(s.jitter_us, s.period_us) for s in repeating), Fraction())
        return rate, len(bound.streams) + early

    return min((bound for bound in bounds if bound is not None), key=density, default=None)


def total(bounds: Iterable[Arrivals | None]) -> Arrivals | None:
    result = Arrivals()
    for bound in bounds:
        if bound is None:
            return None
        result += bound
    return result


class _Cause(NamedTuple):
    """Control passes a point at most once for each of these events, and before the next."""

    arrivals: Arrivals
    jitter_us: int = 0


class _Duration(NamedTuple):
    least_us: int
    most_us: int = UNBOUNDED


class SendBounds:
    """Bounds each send of a process, in the times of its node's ticks.

    `receipts` bounds how often one receive statement of the process can fire.
    """

    def __init__(
        self, system: System, process: Process, receipts: Callable[[Key], Arrivals | None]
    ) -> None:
        self.sends: defaultdict[Key, list[Arrivals | None]] = defaultdict(list)
        self._system, self._process, self._receipts = system, process, receipts
        self._node: Node = system.nodes[process.node]
        self._durations: dict[int, _Duration] = {}
        self._follow(process.body, [_Cause(ONCE)])

    def _follow(self, block: syntax.Block, causes: list[_Cause]) -> None:
        for statement in block:
            self._enter(statement, causes)
            causes = self._after(statement, causes)

    def _enter(self, statement: syntax.Statement, causes: list[_Cause]) -> None:
        match statement:
            case syntax.Transfer(True, channel, message):
                self.sends[channel.text, message.text].append(_passes(causes))
            case syntax.Loop(body):
                self._repeat(body, causes, self._duration_of(body).least_us)
            case syntax.Every(period, body):
                self._repeat(body, causes, self._duration(period).least_us)
            case syntax.Case(subject, arms):
                tested = (
                    self._after(subject, causes) if isinstance(subject, syntax.Call) else causes
                )
                for arm in arms:
                    self._follow(arm.body, tested)
            case syntax.Select(select_arms, body):
                self._follow(body or (), causes)
                for select_arm in select_arms:
                    self._follow(select_arm.body, self._after(select_arm.trigger, causes))
            case syntax.Trap(handlers, body):
                self._follow(body, causes)
                for handler in handlers:
                    self._follow(handler.body, _delayed(causes, _Duration(0)))

    def _repeat(self, body: syntax.Block, causes: list[_Cause], round_us: int) -> None:
        entries = _passes(causes)
        if round_us == UNBOUNDED:
            self._follow(body, causes)
        elif round_us == 0 or entries is None:
            self._follow(body, [])
        else:
            rounds = Arrivals.apart(round_us)
            self._follow(body, [_Cause(rounds if entries == ONCE else entries + rounds)])

    def _after(self, statement: syntax.Statement, causes: list[_Cause]) -> list[_Cause]:
        duration = self._duration(statement)
        causes, own = _delayed(causes, duration), None
        if isinstance(statement, syntax.Elapse):
            own = Arrivals.apart(duration.least_us)
        elif isinstance(statement, syntax.Transfer) and not statement.sends:
            own = self._receipts((statement.channel.text, statement.message.text))
        if own is None:
            return causes
        return [*causes[:1], *causes[1:][2 - _MOST_CAUSES :], _Cause(own)]

    def _duration_of(self, block: syntax.Block) -> _Duration:
        parts = list(map(self._duration, block))
        least, most = (min(UNBOUNDED, sum(part[end] for part in parts)) for end in (0, 1))
        return _Duration(least, most)

    def _duration(self, statement: syntax.Statement) -> _Duration:
        """From the tick that marks it to the tick that completes it, if one does."""
        if id(statement) not in self._durations:
            self._durations[id(statement)] = self._work_out_duration(statement)
        return self._durations[id(statement)]

    def _work_out_duration(self, statement: syntax.Statement) -> _Duration:
        tick_us = self._node.tick_us
        match statement:
            case syntax.Null() | syntax.Transfer(True):
                return _Duration(0, 0)
            case syntax.Call():
                return _Duration(tick_us, tick_us if self._process.cooperative else UNBOUNDED)
            case syntax.Elapse(duration):
                lasts_us = self._node.ticks(syntax.value_of(duration)) * tick_us
                return _Duration(lasts_us, lasts_us)
            case syntax.Transfer(_, channel):
                return _Duration(0 if self._system.channels[channel.text].is_local else tick_us)
            case syntax.Case(subject, arms):
                test = (subject,) if isinstance(subject, syntax.Call) else ()
                return self._any_of((*test, *arm.body) for arm in arms)
            case syntax.Select(select_arms, body):
                ways = [(arm.trigger, *arm.body) for arm in select_arms]
                return self._any_of([*ways, body] if body else ways)
            case syntax.Trap(handlers, body):
                return _Duration(self._any_of([body, *(h.body for h in handlers)]).least_us)
        return _Duration(UNBOUNDED)

    def _any_of(self, blocks: Iterable[syntax.Block]) -> _Duration:
        ways = list(map(self._duration_of, blocks))
        return _Duration(min(way.least_us for way in ways), max(way.most_us for way in ways))


def _delayed(causes: list[_Cause], duration: _Duration) -> list[_Cause]:
    spread_us = UNBOUNDED if duration.most_us == UNBOUNDED else duration.most_us - duration.least_us
    return [_Cause(cause.arrivals, cause.jitter_us + spread_us) for cause in causes]


def _passes(causes: list[_Cause]) -> Arrivals | None:
    return sparsest(cause.arrivals.followed(cause.jitter_us) for cause in causes)
