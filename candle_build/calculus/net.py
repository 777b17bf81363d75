"""The net of one process.

Each place triggers exactly one transition, so the two share a number. Firing a transition
unmarks its own place and those vulnerable to it, then marks its targets.

The net of a CANDLE process has three further properties, which firmware and tick model use:

- Places are numbered in source order, so of two that are marked together the lower one is
  the outer, or the earlier arm, and firing it unmarks the other.
- When a transition fires, no place stays marked between the lowest and the highest of those
  that it unmarks.
- Besides receives, timers and `Catch` guards, a marking holds at most one place, or else the
  `Match` arms of one `case`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from candle_build.calculus.actions import Action
from candle_build.diagnostics import Diagnostic, Position
from candle_build.hardware.frames import Interval
from candle_build.language.system import System


@dataclass(frozen=True, slots=True)
class Transition:
    place: int
    action: Action
    targets: tuple[int, ...]  # ascending; empty where the process ends
    vulnerable: frozenset[int]  # never holds `place` itself
    handler: int | None  # for a `Raise`, the place of the innermost `Catch` for it
    bounds: Interval | None
    at: Position

    def fire(self, marking: frozenset[int]) -> frozenset[int]:
        return (marking - self.vulnerable - {self.place}).union(self.targets)


@dataclass(frozen=True, slots=True)
class Net:
    process: str
    transitions: tuple[Transition, ...]  # indexed by place
    initial: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class CompiledSystem:
    """Everything that firmware and models are made from."""

    system: System
    nets: Mapping[str, Net]  # in the order of the system line
    warnings: tuple[Diagnostic, ...]

    def nets_on(self, node: str) -> list[Net]:
        """The nets of a node, in the order of the system line."""
        processes = self.system.processes
        return [net for net in self.nets.values() if processes[net.process].node == node]
