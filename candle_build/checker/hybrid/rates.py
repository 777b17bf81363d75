"""The rates at which clocks run."""

from collections.abc import Callable, Mapping
from math import lcm

from candle_build.checker.lowering.symbols import INT32_MAX, INT32_MIN
from candle_build.checker.native import core

Span = tuple[int | None, int | None]  # None where there is no bound


def rates_in(stay: core.Stay) -> dict[int, Span]:
    """Of the clocks that the invariants give one. Any other runs at 1."""
    spans: dict[int, tuple[int, int]] = {}
    for rate in stay.rates:
        low, high = spans.get(rate.clock, (INT32_MIN, INT32_MAX))
        spans[rate.clock] = max(low, rate.low), min(high, rate.high)
    return {
        clock: (None if low == INT32_MIN else low, None if high == INT32_MAX else high)
        for clock, (low, high) in spans.items()
    }


def stopwatch_scale(rates: Mapping[int, list[tuple[float, float]]]) -> Callable[[int], int] | None:
    """If each clock either stands still or runs at one speed: what to multiply its constants by,
    so that they all run at the same."""
    speeds = {}
    for clock, spans in rates.items():
        if any(low < 0 or high > max(low, 1) for low, high in spans):
            return None
        running = {int(high) for _, high in spans} - {0}
        if len(running) > 1:
            return None
        speeds[clock] = running.pop() if running else 1
    common = lcm(*speeds.values())
    return lambda clock: common // speeds.get(clock, 1)
