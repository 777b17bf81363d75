"""What names stand for while a network is compiled."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Literal, NamedTuple

from candle_build.automata.statements import Parameter

INT32_MIN, INT32_MAX = -(2**31), 2**31 - 1


class Scalar(NamedTuple):
    kind: Literal["int", "bool", "clock", "chan", "void"]
    low: int = 0
    high: int = 0
    urgent: bool = False
    broadcast: bool = False


class Array(NamedTuple):
    element: "Layout"
    first: int
    length: int


class Struct(NamedTuple):
    fields: tuple[tuple[str, "Layout"], ...]


Layout = Scalar | Array | Struct

BOOL = Scalar("bool", 0, 1)
PLAIN_INT = Scalar("int", -32768, 32767)
WIDE_INT = Scalar("int", INT32_MIN, INT32_MAX)


def size_of(layout: Layout) -> int:
    if isinstance(layout, Array):
        return layout.length * size_of(layout.element)
    return sum(size_of(part) for _, part in layout.fields) if isinstance(layout, Struct) else 1


def leaves(layout: Layout) -> Iterator[tuple[str, Scalar]]:
    """Each scalar in memory order, with the path to it, such as `[2].count`."""
    if isinstance(layout, Scalar):
        yield "", layout
    elif isinstance(layout, Array):
        indices = range(layout.first, layout.first + layout.length)
        for index, (path, leaf) in product(indices, leaves(layout.element)):
            yield f"[{index}]{path}", leaf
    else:
        for name, part in layout.fields:
            yield from ((f".{name}{path}", leaf) for path, leaf in leaves(part))


def innermost(layout: Layout) -> Scalar | Struct:
    while isinstance(layout, Array):
        layout = layout.element
    return layout


def kind_of(layout: Layout) -> str:
    """`clock` or `chan` for those and arrays of them, else `data`."""
    inner = innermost(layout)
    return inner.kind if isinstance(inner, Scalar) and inner.kind in ("clock", "chan") else "data"


def same_shape(a: Layout, b: Layout) -> bool:
    if isinstance(a, Array) and isinstance(b, Array):
        return a.length == b.length and same_shape(a.element, b.element)
    if isinstance(a, Struct) and isinstance(b, Struct):
        return len(a.fields) == len(b.fields) and all(
            p[0] == q[0] and same_shape(p[1], q[1]) for p, q in zip(a.fields, b.fields, strict=True)
        )
    return isinstance(a, Scalar) and isinstance(b, Scalar) and kind_of(a) == kind_of(b)


class Value(NamedTuple):
    """The cell that holds a number, and bounds on that number."""

    address: int
    low: int
    high: int

    @property
    def constant(self) -> int | None:
        return self.low if self.low == self.high else None


class Place(NamedTuple):
    """Something with an address: `base`, plus `offset` where that is known only at run time.

    The address of a clock or a channel is its number.
    """

    name: str
    layout: Layout
    base: int
    offset: Value | None = None
    access: Literal["state", "local", "reference", "constant", "read-only"] = "state"


class Routine(NamedTuple):
    start: int
    parameters: tuple[tuple[Parameter, Place], ...]
    result: Place | None
    writes_state: bool
    writes_references: bool


class TypeName(NamedTuple):
    layout: Layout


@dataclass(frozen=True, eq=False)
class ProcessSymbol:
    name: str
    number: int
    location_cell: int
    locations: dict[str, int]
    scope: "Scope"


class ProcessSet(NamedTuple):
    """The processes that one name on the system line makes, by their arguments."""

    members: dict[tuple[int, ...], ProcessSymbol]


Symbol = Place | Routine | TypeName | ProcessSymbol | ProcessSet


@dataclass(frozen=True, eq=False)
class Scope:
    outer: "Scope | None" = None
    symbols: dict[str, Symbol] = field(default_factory=dict)

    def find(self, name: str) -> Symbol | None:
        scope: Scope | None = self
        while scope:
            if (symbol := scope.symbols.get(name)) is not None:
                return symbol
            scope = scope.outer
        return None

    def names(self) -> list[str]:
        return [*self.symbols, *(self.outer.names() if self.outer else [])]
