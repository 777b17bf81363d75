"""Compiles declarations: variables, types, and functions with their statements."""

from candle_build.automata import expressions as x
from candle_build.automata import statements as s
from candle_build.checker.lowering import places
from candle_build.checker.lowering.assembler import MAX_CELLS, Label, StateCell
from candle_build.checker.lowering.expressions import Expressions
from candle_build.checker.lowering.layouts import domain_of, layout_of
from candle_build.checker.lowering.symbols import (
    INT32_MAX,
    INT32_MIN,
    PLAIN_INT,
    WIDE_INT,
    Array,
    Layout,
    Place,
    Routine,
    Scalar,
    Scope,
    Symbol,
    TypeName,
    kind_of,
    leaves,
)
from candle_build.checker.native import core

MAX_CLOCKS = 1000
_PREDECLARED = {
    "int8": (-128, 127),
    "uint8": (0, 255),
    "int16": (-32768, 32767),
    "uint16": (0, 65535),
    "int32": (INT32_MIN, INT32_MAX),
}


class Declarations:
    def __init__(self, expressions: Expressions) -> None:
        self._expressions = expressions
        self._code = expressions.code
        # Initial values that need code to work out, such as a function's result.
        self.late_initialisers: list[tuple[Place, x.Expression, Scope]] = []

    def predeclared(self) -> Scope:
        scope = Scope()
        for name, (low, high) in _PREDECLARED.items():
            scope.symbols[f"{name}_t"] = TypeName(Scalar("int", low, high))
            for limit, number in ((f"{name.upper()}_MIN", low), (f"{name.upper()}_MAX", high)):
                scope.symbols[limit] = self._expressions.constant_place(limit, number)
        return scope

    def define(self, scope: Scope, name: str, symbol: Symbol) -> None:
        if name in scope.symbols:
            raise self._code.error(f"'{name}' is already declared")
        scope.symbols[name] = symbol

    def declare(
        self, item: s.Variable | s.TypeDefinition | s.Function, scope: Scope, owner: str = ""
    ) -> None:
        """Declares something global or, with `owner` such as `P.`, part of a process."""
        self._code.at = item.at or self._code.at
        symbol: Symbol
        if isinstance(item, s.TypeDefinition):
            symbol = TypeName(layout_of(self._expressions, item.type, scope))
        elif isinstance(item, s.Function):
            symbol = _FunctionBody(self, self._expressions).compile(item, scope)
        else:
            layout = self.layout(item.type, item.qualifier == "const", scope)
            symbol = self.variable(owner + item.name, layout, item.initial, item.qualifier, scope)
        self._code.at = item.at or self._code.at
        self.define(scope, item.name, symbol)

    def layout(self, type_: x.Type, constant: bool, scope: Scope) -> Layout:
        layout = layout_of(self._expressions, type_, scope)
        return _widened(layout) if constant else layout

    def variable(
        self,
        name: str,
        layout: Layout,
        initial: x.Expression | None,
        qualifier: str | None,
        scope: Scope,
    ) -> Place:
        code = self._code
        parts = list(leaves(layout))
        if parts[0][1].kind == "void":
            raise code.error(f"'{name}' cannot be void")
        if kind_of(layout) == "chan":
            code.channels += (leaf for _, leaf in parts)
            return Place(name, layout, len(code.channels) - len(parts))
        if kind_of(layout) == "clock":
            place = Place(name, layout, len(code.clocks))
            code.clocks += (name + path for path, _ in parts)
            if len(code.clocks) > MAX_CLOCKS:
                raise code.error(f"the model has more than {MAX_CLOCKS} clocks")
            if initial:
                self.late_initialisers.append((place, initial, scope))
            return place

        place = Place(name, layout, len(code.cells))
        numbers = self.numbers(place, initial, scope) if initial else [0] * len(parts)
        if qualifier == "const" and (numbers is None or initial is None):
            fix = "give it one made of numbers and constants, with no function of the model"
            raise code.error(f"the constant '{name}' needs a value before the model runs", fix)
        if numbers is None:
            assert initial
            self.late_initialisers.append((place, initial, scope))
            numbers = [leaf.low for _, leaf in parts]
        for (path, leaf), number in zip(parts, numbers, strict=True):
            if not leaf.low <= number <= leaf.high:
                limits = f"{leaf.low} .. {leaf.high}"
                raise code.error(f"'{name}{path}' starts at {number}, outside its range {limits}")
        if qualifier == "const":
            return place._replace(base=code.scratch(numbers), access="constant")
        meta_owner = name if qualifier == "meta" else None
        for (path, leaf), number in zip(parts, numbers, strict=True):
            code.cells.append(StateCell(name + path, leaf, number, meta_owner))
        if len(code.cells) > MAX_CELLS:
            raise code.error(f"the model has more than {MAX_CELLS} variables")
        return place

    def numbers(self, target: Place, node: x.Expression, scope: Scope) -> list[int] | None:
        """An initial value in memory order, if it is constant."""
        code, expressions = self._code, self._expressions
        if isinstance(node, x.Aggregate):
            table = [item.value for item in node.items if isinstance(item, x.Constant)]
            match target.layout:
                case Array(Scalar("int"), _, length) if length == len(table) == len(node.items):
                    return table  # the common case, and the one that can be very long
            numbers: list[int] = []
            for part, item in expressions.distribute(target, node):
                if (more := self.numbers(part, item, scope)) is None:
                    return None
                numbers += more
            return numbers
        if isinstance(target.layout, Scalar):
            number = expressions.try_constant(node, scope)
            if number is None:
                return None
            return [int(number != 0) if target.layout.kind == "bool" else number]
        source = expressions.place(node, scope)
        pairs = places.paired(code, target, source)
        if source.access != "constant" or source.offset:
            return None
        return [code.scratch_value(part.base) for _, part in pairs]


def _widened(layout: Layout) -> Layout:
    """A constant `int` with no range of its own has 32 bits."""
    if isinstance(layout, Array):
        return layout._replace(element=_widened(layout.element))
    return WIDE_INT if layout is PLAIN_INT else layout


class _FunctionBody:
    """Nothing can recur, so every parameter and local variable has a fixed address."""

    def __init__(self, declarations: Declarations, expressions: Expressions) -> None:
        self._declarations = declarations
        self._expressions = expressions
        self._code = expressions.code
        self._result: Place | None = None

    def compile(self, function: s.Function, outer: Scope) -> Routine:
        code, expressions = self._code, self._expressions
        if function.result != x.VOID:
            layout = layout_of(expressions, function.result, outer)
            self._result = expressions.local(f"{function.name}()", layout)
        scope = Scope(outer)
        formals = tuple((p, self._parameter(p, scope)) for p in function.parameters)
        start = code.offset
        expressions.written = set()
        self._block(function.body, scope)
        if self._result:
            code.at = function.at or code.at
            complaint = f"'{function.name}' ends without returning a value"
            code.emit_fallible(core.Op.CHECK, code.constant(0).address, 1, 1, complaint)
        code.emit(core.Op.RETURN)
        written = expressions.written
        return Routine(start, formals, self._result, "state" in written, "reference" in written)

    def _parameter(self, parameter: s.Parameter, scope: Scope) -> Place:
        widen = parameter.constant and not parameter.reference
        layout = self._declarations.layout(parameter.type, widen, scope)
        if parameter.reference:
            pointer = self._code.temporary(INT32_MIN, INT32_MAX)
            place = Place(parameter.name, layout, 0, pointer, "reference")
        else:
            place = self._expressions.local(parameter.name, layout)
        visible = place._replace(access="read-only") if parameter.constant else place
        self._declarations.define(scope, parameter.name, visible)
        return place

    def _block(self, statements: tuple[s.Statement, ...], outer: Scope) -> None:
        scope = Scope(outer)
        for statement in statements:
            self._statement(statement, scope)

    def _statement(self, statement: s.Statement, scope: Scope) -> None:
        code, expressions = self._code, self._expressions
        match statement:
            case x.Expression():
                expressions.effect(statement, scope)
            case s.Note():
                code.note(statement)
            case s.If(test, then, otherwise):
                skip, end = Label(), Label()
                expressions.branch(test, scope, skip, when=False)
                self._block(then, scope)
                if otherwise:
                    code.jump(end)
                code.bind(skip)
                self._block(otherwise, scope)
                code.bind(end)
            case s.Return(value, at):
                code.at = at or code.at
                if (value is None) != (self._result is None):
                    raise code.error(f"this function returns {'nothing' if value else 'a value'}")
                if value and self._result:
                    expressions.initialise(self._result, value, scope)
                code.emit(core.Op.RETURN)
            case s.Block(body):
                self._block(body, scope)
            case s.Loop():
                self._loop(statement, scope)
            case s.ForEach(variable, domain, body):
                values = domain_of(expressions, domain, scope)
                expressions.loop(variable, values, scope, lambda inner: self._block(body, inner))
            case s.TypeDefinition():
                self._declarations.declare(statement, scope)
            case s.Variable():
                self._local(statement, scope)

    def _loop(self, loop: s.Loop, scope: Scope) -> None:
        code, expressions = self._code, self._expressions
        again, end = Label(), Label()
        for effect in loop.start:
            expressions.effect(effect, scope)
        code.bind(again)
        if not loop.tests_last:
            expressions.branch(loop.test, scope, end, when=False)
        self._block(loop.body, scope)
        for effect in loop.advance:
            expressions.effect(effect, scope)
        if loop.tests_last:
            expressions.branch(loop.test, scope, end, when=False)
        code.emit_fallible(core.Op.JUMP, again.offset or 0, 0, 0)
        code.bind(end)

    def _local(self, variable: s.Variable, scope: Scope) -> None:
        code, expressions, declarations = self._code, self._expressions, self._declarations
        code.at = variable.at or code.at
        constant = variable.qualifier == "const"
        layout = declarations.layout(variable.type, constant, scope)
        place = expressions.local(variable.name, layout)
        if variable.initial is None:
            for part in places.scalars(place):
                places.store(code, part, code.constant(code.scratch_value(part.base)))
        elif constant and declarations.numbers(place, variable.initial, scope) is not None:
            place = declarations.variable(variable.name, layout, variable.initial, "const", scope)
        else:
            expressions.initialise(place, variable.initial, scope)
            place = place._replace(access="read-only") if constant else place
        declarations.define(scope, variable.name, place)
