"""Compiles access to variables: elements, fields, loads and stores."""

from candle_build.checker.lowering.arithmetic import combine, require_within
from candle_build.checker.lowering.assembler import Assembler
from candle_build.checker.lowering.symbols import (
    Array,
    Place,
    Scalar,
    Struct,
    Value,
    kind_of,
    leaves,
    same_shape,
    size_of,
)
from candle_build.checker.native import core
from candle_build.diagnostics import did_you_mean

Op = core.Op


def element(code: Assembler, array: Place, index: Value) -> Place:
    if not isinstance(array.layout, Array):
        raise code.error(f"'{array.name}' is not an array")
    layout, first, length = array.layout
    complaint = f"index {{}} of '{array.name}' is outside"
    index = require_within(code, index, first, first + length - 1, complaint)
    stride = size_of(layout)
    if index.constant is not None:
        return array._replace(layout=layout, base=array.base + (index.constant - first) * stride)
    # The product is also a copy, so a later change to the index does not move the element.
    offset = combine(code, "*", index, code.constant(stride))
    if array.offset:
        offset = combine(code, "+", offset, array.offset)
    return array._replace(layout=layout, base=array.base - first * stride, offset=offset)


def field(code: Assembler, struct: Place, name: str) -> Place:
    fields = struct.layout.fields if isinstance(struct.layout, Struct) else ()
    base = struct.base
    for known, layout in fields:
        if known == name:
            return struct._replace(name=f"{struct.name}.{name}", layout=layout, base=base)
        base += size_of(layout)
    fix = did_you_mean(name, (known for known, _ in fields))
    raise code.error(f"'{struct.name}' has no field '{name}'", fix)


def scalars(place: Place) -> list[Place]:
    return [
        place._replace(layout=leaf, base=place.base + index)
        for index, (_, leaf) in enumerate(leaves(place.layout))
    ]


def paired(code: Assembler, left: Place, right: Place) -> list[tuple[Place, Place]]:
    if not same_shape(left.layout, right.layout):
        raise code.error(f"'{left.name}' and '{right.name}' have different types")
    return list(zip(scalars(left), scalars(right), strict=True))


def address_of(code: Assembler, place: Place) -> Value:
    base = code.constant(place.base)
    return combine(code, "+", place.offset, base) if place.offset else base


def scaled(code: Assembler, clock: Value, value: Value) -> Value:
    factors = {code.scale(number) for number in range(clock.low, clock.high + 1)}
    if len(factors) > 1:
        raise code.error("the clocks of an array must have the same rate where they run")
    return value if factors == {1} else combine(code, "*", value, code.constant(factors.pop()))


def _number(code: Assembler, place: Place) -> Scalar:
    if kind_of(place.layout) == "clock":
        fix = "compare it with an integer in a guard, an invariant or a query"
        raise code.error(f"clock '{place.name}' cannot be used as a number", fix)
    if not isinstance(place.layout, Scalar) or place.layout.kind == "chan":
        raise code.error(f"'{place.name}' is not a number")
    return place.layout


def load(code: Assembler, place: Place) -> Value:
    scalar = _number(code, place)
    if place.offset is None:
        if place.access == "constant":
            return code.constant(code.scratch_value(place.base))
        return Value(place.base, scalar.low, scalar.high)
    low, high = scalar.low, scalar.high
    if place.access == "constant":
        span = range(place.base + place.offset.low, place.base + place.offset.high + 1)
        candidates = [code.scratch_value(address) for address in span]
        low, high = max(low, min(candidates)), min(high, max(candidates))
    value = code.temporary(low, high)
    code.emit(Op.LOAD, value.address, place.offset.address, place.base)
    return value


def store(code: Assembler, place: Place, value: Value) -> Value:
    if isinstance(place.layout, Scalar) and place.layout.kind == "clock":
        clock = address_of(code, place)
        code.emit_fallible(Op.RESET, clock.address, scaled(code, clock, value).address, 0)
        return value
    scalar = _number(code, place)
    if scalar.kind == "bool" and not 0 <= value.low <= value.high <= 1:
        value = combine(code, "!=", value, code.constant(0))
    complaint = f"the value {{}} for '{place.name}' is outside its range"
    value = require_within(code, value, scalar.low, scalar.high, complaint)
    if place.offset is None:
        code.emit(Op.MOVE, place.base, value.address)
    else:
        code.emit(Op.STORE, place.offset.address, value.address, place.base)
    return value
