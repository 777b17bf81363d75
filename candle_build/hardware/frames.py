"""How long a CAN frame occupies the bus."""

from dataclasses import dataclass

MAX_PAYLOAD_BYTES = 8
_BITS_AFTER_ACCEPTANCE = 12
UNBOUNDED = 2**62  # as the high end of an interval


@dataclass(frozen=True, slots=True)
class Interval:
    """Closed bounds on a duration, in microseconds."""

    low: int
    high: int


@dataclass(frozen=True, slots=True)
class FrameTiming:
    until_accepted: Interval
    until_free: Interval  # counted from acceptance


def largest_identifier(extended: bool) -> int:
    return (1 << (29 if extended else 11)) - 1


def frame_timing(length: int, extended: bool, bps: int) -> FrameTiming:
    stuffable = (54 if extended else 34) + 8 * length
    most_stuff_bits = (stuffable - 1) // 4
    return FrameTiming(
        _duration(stuffable + 1, stuffable + 1 + most_stuff_bits, bps),
        _duration(_BITS_AFTER_ACCEPTANCE, _BITS_AFTER_ACCEPTANCE, bps),
    )


def _duration(fewest_bits: int, most_bits: int, bps: int) -> Interval:
    return Interval(fewest_bits * 1_000_000 // bps, -(-most_bits * 1_000_000 // bps))
