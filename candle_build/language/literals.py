"""Names and numbers, spelt the same in every file."""

import re
from fractions import Fraction

from lark import Token

from candle_build.diagnostics import Position, Source, did_you_mean, input_error
from candle_build.language.syntax import Name, Number, Value
from candle_build.parsing import Node, position

MICROSECONDS_IN = {"us": 1, "µs": 1, "μs": 1, "ms": 1_000, "s": 1_000_000}
_TIME_FUNCTIONS = {"microseconds": 1, "milliseconds": 1_000, "seconds": 1_000_000}
_MULTIPLIERS = {"": 1, "k": 1_000, "K": 1_000, "M": 1_000_000}
_NUMBER = re.compile(r"(-?)(?:0[xX]([0-9a-fA-F]+)|([0-9]+(?:\.[0-9]+)?))[ \t]*(\w*)")
_LONGEST_NUMBER = 30


def name(source: Source, token: Token) -> Name:
    return Name(str(token), position(source, token))


def number(source: Source, token: Token) -> Number:
    """Reads `12`, `0x120`, `500k`, `10 ms` and `1.5ms`."""
    at = position(source, token)
    magnitude, unit = _split(token, at)
    if unit in MICROSECONDS_IN:
        return _time(magnitude * MICROSECONDS_IN[unit], token, at)
    if unit not in _MULTIPLIERS:
        raise input_error(at, f"unknown unit '{unit}'", "times are in us, ms or s")
    scaled = magnitude * _MULTIPLIERS[unit]
    if scaled.denominator != 1 or ("." in token and not unit):
        raise input_error(at, f"'{token}' is not a whole number", "a time needs a unit: 1.5ms")
    return Number(int(scaled), "integer", at)


def fraction(source: Source, token: Token) -> Fraction:
    """Like `number`, but `0.5` is allowed."""
    magnitude, unit = _split(token, position(source, token))
    return Fraction(number(source, token).value) if unit else magnitude


def value(source: Source, node: Node | Token) -> Value:
    """Reads the grammars' rule `value`."""
    if isinstance(node, Token):
        if node.type == "NUMBER":
            return number(source, node)
        if node in ("true", "false"):
            return Number(int(node == "true"), "boolean", position(source, node))
        return name(source, node)
    function, argument = node.children
    assert isinstance(function, Token)
    assert isinstance(argument, Token)
    at = position(source, function)
    if function not in _TIME_FUNCTIONS:
        fix = did_you_mean(function, _TIME_FUNCTIONS, "write a number, a time or a name here")
        raise input_error(at, f"'{function}' is not a unit of time", fix)
    if argument.type != "NUMBER":
        return Name(str(argument), position(source, argument), _TIME_FUNCTIONS[function])
    magnitude, unit = _split(argument, at)
    if unit:
        raise input_error(position(source, argument), f"{function}() takes a plain number")
    return _time(magnitude * _TIME_FUNCTIONS[function], f"{function}({argument})", at)


def _split(text: str, at: Position) -> tuple[Fraction, str]:
    match = _NUMBER.fullmatch(text)
    if not match or len(text) > _LONGEST_NUMBER:
        raise input_error(at, f"cannot read the number '{text[:_LONGEST_NUMBER]}'")
    sign, hexadecimal, decimal, unit = match.groups()
    magnitude = Fraction(int(hexadecimal, 16)) if hexadecimal else Fraction(decimal)
    return -magnitude if sign else magnitude, unit


def _time(microseconds: Fraction, text: str, at: Position) -> Number:
    if microseconds.denominator != 1:
        raise input_error(at, f"{text} is not a whole number of microseconds")
    return Number(int(microseconds), "time", at)
