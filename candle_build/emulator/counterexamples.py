"""Runs a counterexample's power-up offsets and `case` results on the images."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from random import Random

from candle_build.calculus import actions
from candle_build.calculus.events import arms_of, concerns
from candle_build.calculus.net import CompiledSystem, Transition
from candle_build.checker.results import Result, TraceEvent
from candle_build.emulator.computations import value_for_arm
from candle_build.emulator.measures import Measure, measure
from candle_build.emulator.recording import Event, Recording
from candle_build.emulator.session import Setup
from candle_build.emulator.simulation import Simulation
from candle_build.language.properties import Claim, Response, events_of

ATTEMPTS = 40
_LONGEST_BOOT_US = 5_000_000
_ENDLESS_ROUNDS = 10  # a wait this many times as long as the counterexample counts as endless


@dataclass(frozen=True, slots=True)
class Outcome:
    occurs: bool
    attempts: int
    recording: Recording  # the one that shows the violation, or else the nearest miss
    measure: Measure
    power_up_us: dict[str, float]

    def verdict(self, name: str) -> str:
        times = ", ".join(f"{node} at {time:.1f} us" for node, time in self.power_up_us.items())
        if self.occurs:
            head = f"The violation of '{name}' OCCURS on the images, at try {self.attempts}"
            return f"{head}: {self.measure.text}.\nThe nodes power up: {times}."
        return (
            f"The violation of '{name}' did NOT occur on the images in {self.attempts} tries. "
            f"The nearest: {self.measure.text}.\nThe nodes power up: {times}.\n"
            "It may need slower reactions, slower computations or more stuff bits, "
            "all of which the model allows."
        )


def replay(setup: Setup, claim: Claim, result: Result) -> Outcome:
    """The model may react anywhere within isrTime of a tick, and the images do so at once. So if
    the trace's own offsets show nothing, others within isrTime of them are tried."""
    assert result.trace
    nodes = setup.compiled.system.nodes
    boots = _boot_times(setup)
    starts = {e.landmark.owner: e.time_us for e in result.trace if _is(e, "start") and e.landmark}
    longest_tick_us = max(node.tick_us for node in nodes.values())
    origin_us = max(boots.values()) + longest_tick_us
    length_us = result.trace[-1].time_us + 4 * longest_tick_us
    end_us = origin_us + length_us * (1 + _ENDLESS_ROUNDS if result.unbounded else 2)

    random, outcomes = Random(0), []
    for attempt in range(ATTEMPTS):
        nudges = {
            n: random.uniform(-1, 1) * node.isr_us * bool(attempt) for n, node in nodes.items()
        }
        times = {n: origin_us + starts.get(n, 0) + nudges[n] - boots[n] for n in nodes}
        recording = setup.run(end_us, partial(_prepare, times, claim, result.trace))
        seen = measure(recording, claim)
        is_endless = result.unbounded and seen.unanswered_us >= _ENDLESS_ROUNDS * length_us
        occurs = seen.is_broken or (isinstance(claim, Response) and is_endless)
        outcomes.append(Outcome(occurs, attempt + 1, recording, seen, times))
        if occurs:
            return outcomes[-1]
    nearest = max(outcomes, key=lambda o: o.measure.worst_us or o.measure.value or 0)
    return Outcome(False, ATTEMPTS, nearest.recording, nearest.measure, nearest.power_up_us)


def _is(event: TraceEvent, kind: str) -> bool:
    return event.landmark is not None and event.landmark.kind == kind


def _boot_times(setup: Setup) -> dict[str, float]:
    """From power-up to the first reaction."""
    nodes = setup.compiled.system.nodes

    def together(simulation: Simulation) -> None:
        for node in simulation.nodes.values():
            node.power_up(0)

    duration_us = 8 * max(node.tick_us for node in nodes.values())
    while True:
        events = setup.run(duration_us, together).events
        boots = {event.node: event.time_us for event in events if event.kind == "start"}
        if len(boots) == len(nodes) or duration_us > _LONGEST_BOOT_US:
            return dict.fromkeys(nodes, 0.0) | boots
        duration_us *= 4


def _prepare(
    times: dict[str, float], claim: Claim, trace: Sequence[TraceEvent], simulation: Simulation
) -> None:
    for name, node in simulation.nodes.items():
        node.power_up(times[name])
        steering = _Steering(simulation.compiled, claim, trace, node.tracer.events_so_far)
        node.tracer.computations.steer = steering.value


class _Steering:
    """Has each `case` take the arms that it takes in the trace, and then repeat its last round."""

    def __init__(
        self,
        compiled: CompiledSystem,
        claim: Claim,
        trace: Sequence[TraceEvent],
        events: Callable[[], list[Event]],
    ) -> None:
        self._nets, self._claim, self._events = compiled.nets, claim, events
        last_round = max((n for n, event in enumerate(trace) if event.starts_round), default=None)
        self._steps = [
            (e.landmark.name, e.landmark.place, last_round is not None and n >= last_round)
            for n, e in enumerate(trace)
            if _is(e, "step") and e.landmark
        ]

    def value(self, process: str, step: Transition) -> int | None:
        arms = arms_of(self._nets[process], step)
        places = set(arms.values())
        planned = [
            (p, repeats) for name, p, repeats in self._steps if name == process and p in places
        ]
        taken = sum(
            (e.kind, e.process) == ("arm", process) and e.place in places for e in self._events()
        )
        cycle = [place for place, repeats in planned if repeats]
        asked = self._asked_for(process, step.action)
        if taken < len(planned):
            place = planned[taken][0]
        elif cycle:
            place = cycle[(taken - len(planned)) % len(cycle)]
        else:
            return asked
        if asked is not None and arms.get(asked, arms.get(None)) == place:
            return asked
        return value_for_arm(arms, place)

    def _asked_for(self, process: str, action: actions.Action) -> int | None:
        """A trace can end at a result that the property names, before any arm is taken."""
        named = (event for event in events_of(self._claim) if concerns(event, process, action))
        return next((event.value for event in named if event.value is not None), None)
