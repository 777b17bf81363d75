"""Bounds the traffic of each bus, in the manner of response-time analysis for CAN.

A message's busy period is the longest that the bus can have work of that priority or above without
a break. It bounds how late the message can be, which bounds how bunched the replies to it are,
which bounds the busy periods. Any solution of that circle is safe: the first busy period to outlast
its bound would have been made of frames that all kept theirs.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import partial

from candle_build.calculus.arrivals import Arrivals, Key, SendBounds, sparsest, total
from candle_build.hardware.frames import UNBOUNDED
from candle_build.language.system import Channel, Node, System

_LONGEST_BUSY_US = 1_000_000
_MOST_TRIES = 12
_LONGEST_CHAIN = 24  # of messages that cause each other; the later ones get looser bounds
_MOST_STREAMS = 64


class BusyPeriods:
    """Of the given processes, which must include all that they hear or share a bus with."""

    def __init__(self, system: System, processes: Collection[str], senders: dict[Key, str]) -> None:
        """`senders` has the node of each message that they send."""
        self._system, self.senders = system, senders
        self._processes = [system.processes[name] for name in sorted(processes)]
        self._buses = sorted({k for k, _ in senders if not system.channels[k].is_local})
        self._sent: dict[Key, Arrivals | None] = {}  # in the times of the sender's ticks
        self.busy_us: dict[Key, int] = defaultdict(int)
        for _ in range(_MOST_TRIES):
            self._bound_sends()
            found = {key: us for bus in self._buses for key, us in self._periods_on(bus)}
            if not (longer := {k: us for k, us in found.items() if us > self.busy_us[k]}):
                return
            self.busy_us.update(longer)
        self.busy_us = defaultdict(lambda: UNBOUNDED)
        self._bound_sends()

    def released(self, key: Key) -> Arrivals:
        """A later send in the same reaction replaces the frame, so there is always a bound."""
        node = self._system.nodes[self.senders[key]]
        bound = sparsest([self._sent.get(key), Arrivals.apart(node.tick_us)])
        assert bound is not None
        return bound.jittered(node.isr_us)

    def read(self, key: Key, node: Node) -> Arrivals | None:
        """The frames of a message that a node reads, in the times of its ticks."""
        if key not in self.senders:
            return Arrivals()
        if self._system.channels[key[0]].is_local:
            return self._sent.get(key)
        if self.busy_us[key] == UNBOUNDED:
            return None
        return self.released(key).jittered(self.busy_us[key] + node.tick_us + node.isr_us)

    def _bound_sends(self) -> None:
        """It starts from knowing nothing, so each round's bounds are safe."""
        self._sent = {}
        for _ in range(_LONGEST_CHAIN):
            sends: defaultdict[Key, list[Arrivals | None]] = defaultdict(list)
            for process in self._processes:
                receipts = partial(self.read, node=self._system.nodes[process.node])
                for key, bounds in SendBounds(self._system, process, receipts).sends.items():
                    sends[key] += bounds
            sent = {
                key: sparsest([self._sent.get(key), _unless_huge(total(bounds))])
                for key, bounds in sends.items()
            }
            if sent == self._sent:
                return
            self._sent = sent

    def _periods_on(self, bus: str) -> Iterator[tuple[Key, int]]:
        channel = self._system.channels[bus]
        names = [m.name for m in channel.by_priority() if (bus, m.name) in self.senders]
        work = [(self.released((bus, name)), _longest_us(channel, name)) for name in names]
        for level, name in enumerate(names, 1):
            blocking_us = max((frame_us for _, frame_us in work[level:]), default=0)
            yield (bus, name), _busy_period(work[:level], blocking_us)


def _busy_period(work: list[tuple[Arrivals, int]], blocking_us: int) -> int:
    span_us = 0
    while span_us <= _LONGEST_BUSY_US:
        needed_us = blocking_us + sum(frames.within(span_us) * us for frames, us in work)
        if needed_us <= span_us:
            return span_us
        span_us = needed_us
    return UNBOUNDED


def _longest_us(channel: Channel, message: str) -> int:
    timing = channel.timing(message)
    return timing.until_accepted.high + timing.until_free.high


def _unless_huge(bound: Arrivals | None) -> Arrivals | None:
    return None if bound is None or len(bound.streams) > _MOST_STREAMS else bound
