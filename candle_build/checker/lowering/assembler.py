"""Collects the instructions and the memory of a compiled network."""

from collections.abc import Callable
from dataclasses import dataclass, field

from candle_build.automata.statements import Note
from candle_build.checker.lowering.symbols import INT32_MAX, INT32_MIN, Scalar, Value
from candle_build.checker.native import core
from candle_build.diagnostics import InputError, Position, input_error, whole_file

MAX_CELLS = 1_000_000
MAX_INSTRUCTIONS = 5_000_000
_WORDS = 4
_NOWHERE = whole_file("the generated model")


@dataclass
class Label:
    offset: int | None = None
    waiting: list[int] = field(default_factory=list)


@dataclass
class StateCell:
    name: str
    scalar: Scalar
    initial: int
    meta_owner: str | None  # the meta variable that it is part of


class Assembler:
    def __init__(self, scale: Callable[[int], int] = lambda clock: 1) -> None:
        self.scale = scale  # what the constants of each clock are multiplied by
        self.rates: dict[int, list[tuple[float, float]]] = {}  # the bounds that each is given
        self.words: list[int] = []
        self.cells: list[StateCell] = []
        self.notes: list[Note] = []
        self.clocks = ["0"]
        self.channels: list[Scalar] = []
        self.at = _NOWHERE  # of what is being compiled
        # For each instruction that can fail: its place, and what a failed Check says of {}.
        self.sites: dict[int, tuple[Position, str]] = {}
        self._scratch: list[int] = []  # from address -1 downwards
        self._constants: dict[int, Value] = {}

    def error(self, message: str, fix: str | None = None) -> InputError:
        return input_error(self.at, message, fix)

    @property
    def offset(self) -> int:
        return len(self.words) // _WORDS

    def emit(self, op: core.Op, a: int = 0, b: int = 0, c: int = 0) -> None:
        self.words += (op, a, b, c)

    def emit_fallible(self, op: core.Op, a: int, b: int, c: int, complaint: str = "") -> None:
        self.sites[self.offset] = (self.at, complaint)
        self.emit(op, a, b, c)

    def jump(self, label: Label, op: core.Op = core.Op.JUMP, b: int = 0, c: int = 0) -> None:
        if label.offset is None:
            label.waiting.append(len(self.words) + 1)
        self.emit(op, label.offset or 0, b, c)

    def bind(self, label: Label) -> None:
        if self.offset > MAX_INSTRUCTIONS:
            raise self.error(f"the model compiles to more than {MAX_INSTRUCTIONS} instructions")
        label.offset = self.offset
        for word in label.waiting:
            self.words[word] = label.offset

    def halt(self, result: int) -> None:
        self.emit(core.Op.HALT, self.constant(result).address)

    def note(self, note: Note) -> None:
        if note.subject is not None:
            self.emit(core.Op.NOTE, len(self.notes))
            self.notes.append(note)

    def constant(self, number: int) -> Value:
        if number not in self._constants:
            if not INT32_MIN <= number <= INT32_MAX:
                raise self.error(f"{number} does not fit a 32-bit integer")
            number = int(number)
            self._constants[number] = Value(self.scratch([number]), number, number)
        return self._constants[number]

    def temporary(self, low: int, high: int) -> Value:
        return Value(self.scratch([0]), max(low, INT32_MIN), min(high, INT32_MAX))

    def scratch(self, values: list[int]) -> int:
        """The address of new cells that are no part of the state."""
        self._scratch += reversed(values)
        return -len(self._scratch)

    def scratch_value(self, address: int) -> int:
        return self._scratch[-1 - address]

    def scratch_memory(self) -> list[int]:
        return self._scratch[::-1]
