"""Works out where each clock still matters, and up to which constants."""

from collections.abc import Iterable
from typing import NamedTuple

from candle_build.checker.lowering.conditions import ClockUse
from candle_build.checker.native import core


class Flow(NamedTuple):
    """An edge, and the clocks that it is certain to reset."""

    source: int
    target: int
    resets: frozenset[int]


def propagate(
    uses: Iterable[tuple[int, ClockUse]], flows: Iterable[Flow]
) -> dict[int, list[core.ClockConstants]]:
    """Carries each use at a location back to every location that leads there with no reset."""
    incoming: dict[int, list[Flow]] = {}
    for flow in flows:
        incoming.setdefault(flow.target, []).append(flow)

    largest: dict[tuple[int, int], tuple[int, int]] = {}
    # Taking the largest first means that few are raised twice.
    pending = sorted(uses, key=lambda item: max(item[1].lower, item[1].upper))
    while pending:
        location, (clock, lower, upper) = pending.pop()
        known = largest.get((location, clock), (core.NO_CONSTANT, core.NO_CONSTANT))
        raised = max(known[0], lower), max(known[1], upper)
        if raised != known:
            largest[location, clock] = raised
            use = ClockUse(clock, *raised)
            pending += (
                (f.source, use) for f in incoming.get(location, ()) if clock not in f.resets
            )

    by_location: dict[int, list[core.ClockConstants]] = {}
    for (location, clock), (lower, upper) in largest.items():
        by_location.setdefault(location, []).append(core.ClockConstants(clock, lower, upper))
    return by_location


def both_ways(uses: Iterable[ClockUse]) -> list[ClockUse]:
    """For a condition whose opposite is tested too."""
    return [ClockUse(clock, max(lower, upper), max(lower, upper)) for clock, lower, upper in uses]
