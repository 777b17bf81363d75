"""Divides a controller's clock into CAN bits."""

from dataclasses import dataclass

MAX_BPS = 1_000_000
_SAMPLE_POINT = 0.875
_MAX_PRESCALER = 1024
_MAX_JUMP_WIDTH = 4


@dataclass(frozen=True, slots=True)
class BitTiming:
    """A bit is 1 + segment1 + segment2 quanta, each of `prescaler` clock cycles."""

    prescaler: int
    segment1: int
    segment2: int

    @property
    def sample_point(self) -> float:
        return (1 + self.segment1) / (1 + self.segment1 + self.segment2)

    @property
    def jump_width(self) -> int:
        """The most quanta by which a bit may be resynchronised."""
        return min(_MAX_JUMP_WIDTH, self.segment2)


def bit_timing(clock_hz: int, bps: int) -> BitTiming | None:
    """The exact timing that samples nearest to 87.5 %, or None if the rate cannot be made."""
    if not 0 < bps <= MAX_BPS:
        return None
    exact = [
        BitTiming(clock_hz // (bps * quanta), quanta - 1 - segment2, segment2)
        for quanta in range(25, 7, -1)
        if clock_hz % (bps * quanta) == 0 and clock_hz // (bps * quanta) <= _MAX_PRESCALER
        for segment2 in range(2, 9)
        if segment2 <= quanta - 1 - segment2 <= 16
    ]
    return min(exact, key=lambda timing: abs(timing.sample_point - _SAMPLE_POINT), default=None)
