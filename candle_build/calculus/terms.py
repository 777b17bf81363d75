"""bCANDLE process terms."""

from dataclasses import dataclass

from candle_build.calculus.actions import Action
from candle_build.diagnostics import Position
from candle_build.hardware.frames import Interval


@dataclass(frozen=True, slots=True)
class Step:
    """A basic process. A guard `g -> P` is the sequence of the step `g` and P."""

    action: Action
    at: Position
    bounds: Interval | None = None  # for steps that take time in the calculus


@dataclass(frozen=True, slots=True)
class Sequence:
    parts: tuple["Term", ...]


@dataclass(frozen=True, slots=True)
class Choice:
    arms: tuple["Term", ...]


@dataclass(frozen=True, slots=True)
class Interrupt:
    """`body [> handler`."""

    body: "Term"
    handler: "Term"


@dataclass(frozen=True, slots=True)
class Recursion:
    """`rec name . body`."""

    name: str
    body: "Term"


@dataclass(frozen=True, slots=True)
class Reference:
    """Continues as an enclosing `Recursion`, or as an equation."""

    name: str
    at: Position


Term = Step | Sequence | Choice | Interrupt | Recursion | Reference
