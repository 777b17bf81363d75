"""Compiles expressions on data."""

from collections.abc import Callable

from candle_build.automata import expressions as x
from candle_build.automata.expressions import MIRRORED, OPPOSITE
from candle_build.checker.lowering import places
from candle_build.checker.lowering.arithmetic import JUMPS, combine, copy_of
from candle_build.checker.lowering.assembler import MAX_CELLS, Assembler, Label
from candle_build.checker.lowering.calls import call
from candle_build.checker.lowering.layouts import domain_of
from candle_build.checker.lowering.symbols import (
    INT32_MAX,
    INT32_MIN,
    Array,
    Layout,
    Place,
    ProcessSet,
    ProcessSymbol,
    Scalar,
    Scope,
    Struct,
    Symbol,
    Value,
    kind_of,
    leaves,
)
from candle_build.checker.native import core
from candle_build.diagnostics import did_you_mean

Op = core.Op


def has_effects(node: x.Expression) -> bool:
    """Could it change a variable? Any call is taken to."""
    return any(isinstance(n, x.Call | x.Assignment | x.Increment) for n in x.subexpressions(node))


class Expressions:
    def __init__(self, code: Assembler) -> None:
        self.code = code
        self.written: set[str] = set()  # the kinds of access of what has been assigned
        self.read_variables: set[str] = set()

    def symbol(self, name: str, scope: Scope) -> Symbol:
        symbol = scope.find(name)
        if symbol is None:
            raise self.code.error(f"undeclared name '{name}'", did_you_mean(name, scope.names()))
        return symbol

    def constant(self, node: x.Expression, scope: Scope) -> int:
        number = self.try_constant(node, scope)
        if number is None:
            fix = "use only numbers and constants, and no function of the model"
            raise self.code.error("this must have a value before the model runs", fix)
        return number

    def try_constant(self, node: x.Expression, scope: Scope) -> int | None:
        start = len(self.code.words)
        value = self.value(node, scope)
        del self.code.words[start:]
        calls = (n.function for n in x.subexpressions(node) if isinstance(n, x.Call))
        return None if any(map(scope.find, calls)) else value.constant

    def constant_place(self, name: str, number: int) -> Place:
        address = self.code.constant(number).address
        return Place(name, Scalar("int", number, number), address, access="constant")

    def process(self, node: x.Expression, scope: Scope) -> ProcessSymbol | None:
        """The process that an expression in a query names, if it names one."""
        if isinstance(node, x.Name) and isinstance(found := scope.find(node.name), ProcessSymbol):
            return found
        if isinstance(node, x.Call) and isinstance(group := scope.find(node.function), ProcessSet):
            key = tuple(self.constant(argument, scope) for argument in node.arguments)
            if key not in group.members:
                raise self.code.error(
                    f"there is no process {node.function}{key}".replace(",)", ")")
                )
            return group.members[key]
        return None

    def location_test(self, node: x.Expression, scope: Scope) -> tuple[ProcessSymbol, int] | None:
        process = self.process(node.owner, scope) if isinstance(node, x.Member) else None
        if process and isinstance(node, x.Member) and node.member in process.locations:
            return process, process.locations[node.member]
        return None

    def member(self, process: ProcessSymbol, name: str) -> Symbol:
        if name not in process.scope.symbols:
            fix = did_you_mean(name, [*process.locations, *process.scope.symbols])
            raise self.code.error(f"process '{process.name}' has nothing called '{name}'", fix)
        return process.scope.symbols[name]

    def place(self, node: x.Expression, scope: Scope) -> Place:
        code = self.code
        code.at = node.at or code.at
        match node:
            case x.Name(name):
                symbol = self.symbol(name, scope)
            case x.Index(array, index):
                return places.element(code, self.place(array, scope), self.value(index, scope))
            case x.Member(owner, name):
                if (process := self.process(owner, scope)) is None:
                    return places.field(code, self.place(owner, scope), name)
                code.at = node.at or code.at
                symbol = self.member(process, name)
            case x.Call():
                result = call(self, node, scope)
                if result is None:
                    raise code.error(f"'{node.function}' returns nothing")
                return result
            case _:
                raise code.error("a variable is needed here")
        if not isinstance(symbol, Place):
            raise code.error(f"'{name}' is not a variable")
        self.read_variables.add(symbol.name)
        return symbol

    def _operand(self, node: x.Expression, scope: Scope) -> Place | Value:
        """An array or a struct is given as its place."""
        if isinstance(node, x.Name | x.Index | x.Member | x.Call):
            if test := self.location_test(node, scope):
                cell = Value(test[0].location_cell, 0, len(test[0].locations) - 1)
                return combine(self.code, "==", cell, self.code.constant(test[1]))
            if isinstance(node, x.Call) and self._is_abs(node, scope):
                return self._abs(node, scope)
            place = self.place(node, scope)
            return places.load(self.code, place) if isinstance(place.layout, Scalar) else place
        return self.value(node, scope)

    def value(self, node: x.Expression, scope: Scope) -> Value:
        code = self.code
        code.at = node.at or code.at
        match node:
            case x.Constant(number):
                return code.constant(number)
            case x.Name() | x.Index() | x.Member() | x.Call():
                operand = self._operand(node, scope)
                return operand if isinstance(operand, Value) else places.load(code, operand)
            case x.Unary(operator, inner):
                symbol, first = {"!": ("==", 0), "~": ("^", -1)}.get(operator, (operator, 0))
                return combine(code, symbol, code.constant(first), self.value(inner, scope))
            case x.Binary("xor", left, right):
                return self.value(x.Binary("!=", x.Unary("!", left), x.Unary("!", right)), scope)
            case x.Binary(operator, _, _) if operator != "imply":
                return combine(code, operator, *self._operands(node, scope))
            case x.Conditional(test, if_true, if_false):
                return self._choose(test, if_true, if_false, scope)
            case x.Assignment() | x.Increment():
                return self._assign(node, scope)
            case x.Quantified("sum"):
                return self._sum(node, scope)
            case x.Binary() | x.Junction() | x.Quantified():
                return self._choose(node, x.TRUE, x.FALSE, scope)
        what = "'deadlock'" if isinstance(node, x.Deadlock) else "a list in braces"
        raise code.error(f"{what} cannot be used here")

    def _operands(self, node: x.Binary, scope: Scope) -> tuple[Value, Value]:
        left = self._operand(node.left, scope)
        if isinstance(left, Value) and has_effects(node.right):
            left = copy_of(self.code, left)
        right = self._operand(node.right, scope)
        code = self.code
        code.at = node.at or code.at
        if isinstance(left, Value) and isinstance(right, Value):
            return left, right
        if isinstance(left, Value) or isinstance(right, Value) or node.operator not in ("==", "!="):
            raise code.error(f"'{node.operator}' needs two numbers")
        differs = code.constant(0)
        for a, b in places.paired(code, left, right):
            one = combine(code, "!=", places.load(code, a), places.load(code, b))
            differs = combine(code, "|", differs, one)
        return differs, code.constant(0)

    def _choose(
        self, test: x.Expression, if_true: x.Expression, if_false: x.Expression, scope: Scope
    ) -> Value:
        code = self.code
        otherwise, end = Label(), Label()
        if (known := self.branch(test, scope, otherwise, when=False)) is not None:
            code.bind(otherwise)
            return self.value(if_true if known else if_false, scope)
        result = code.temporary(0, 0).address
        first = self.value(if_true, scope)
        code.emit(Op.MOVE, result, first.address)
        code.jump(end)
        code.bind(otherwise)
        second = self.value(if_false, scope)
        code.emit(Op.MOVE, result, second.address)
        code.bind(end)
        return Value(result, min(first.low, second.low), max(first.high, second.high))

    def branch(self, node: x.Expression, scope: Scope, label: Label, when: bool) -> bool | None:
        """Jumps if the truth of `node` is `when`. Returns that truth if it is always the same."""
        code = self.code
        code.at = node.at or code.at
        match node:
            case x.Unary("!", inner):
                known = self.branch(inner, scope, label, not when)
                return None if known is None else not known
            case x.Binary("imply", left, right):
                return self.branch(
                    x.Junction("||", (x.Unary("!", left), right)), scope, label, when
                )
            case x.Junction(operator, operands):
                decisive = operator == "||"
                exit_ = label if decisive == when else Label()
                seen = []
                for operand in operands:
                    seen.append(self.branch(operand, scope, exit_, decisive))
                    if seen[-1] is decisive:
                        break
                if exit_ is not label:
                    code.jump(label)
                    code.bind(exit_)
                return None if None in seen else seen[-1]
            case x.Quantified("forall" | "exists" as quantifier, _, _, body):
                decisive = quantifier == "exists"
                exit_ = label if decisive == when else Label()
                self._for_each(node, scope, lambda s: self.branch(body, s, exit_, decisive))
                if exit_ is not label:
                    code.jump(label)
                    code.bind(exit_)
                return None
            case x.Binary(operator) if operator in OPPOSITE:
                a, b = self._operands(node, scope)
            case _:
                operator, a, b = "!=", self.value(node, scope), code.constant(0)
        if a.constant is not None and b.constant is not None:
            truth = bool(combine(code, operator, a, b).constant)
            if truth == when:
                code.jump(label)
            return truth
        operator = operator if when else OPPOSITE[operator]
        if operator not in JUMPS:
            operator, a, b = MIRRORED[operator], b, a
        code.jump(label, JUMPS[operator], a.address, b.address)
        return None

    def _sum(self, node: x.Quantified, scope: Scope) -> Value:
        code = self.code
        total = code.temporary(INT32_MIN, INT32_MAX)
        code.emit(Op.MOVE, total.address, code.constant(0).address)

        def add(inner: Scope) -> None:
            term = self.value(node.body, inner)
            code.emit_fallible(Op.ADD, total.address, total.address, term.address)

        self._for_each(node, scope, add)
        return total

    def _for_each(self, node: x.Quantified, scope: Scope, body: Callable[[Scope], object]) -> None:
        calls = (n.function for n in x.subexpressions(node.body) if isinstance(n, x.Call))
        if any(isinstance(scope.find(name), ProcessSet) for name in calls):
            for inner in self.unrolled(node, scope):  # a process is picked before the model runs
                body(inner)
        else:
            self.loop(node.variable, domain_of(self, node.domain, scope), scope, body)

    def unrolled(self, node: x.Quantified, scope: Scope) -> list[Scope]:
        domain = domain_of(self, node.domain, scope)
        if len(domain) > MAX_CELLS:
            raise self.code.error(f"this quantifier has more than {MAX_CELLS} values")
        name = node.variable
        return [Scope(scope, {name: self.constant_place(name, number)}) for number in domain]

    def loop(self, name: str, domain: range, scope: Scope, body: Callable[[Scope], object]) -> None:
        code = self.code
        first, last = code.constant(domain[0]), code.constant(domain[-1])
        counter = code.scratch([0])
        place = Place(name, Scalar("int", first.low, last.low), counter, access="read-only")
        again, end = Label(), Label()
        code.emit(Op.MOVE, counter, first.address)
        code.bind(again)
        body(Scope(scope, {name: place}))
        code.jump(end, Op.JUMP_IF_EQUAL, counter, last.address)
        code.emit(Op.ADD, counter, counter, code.constant(1).address)
        code.jump(again)
        code.bind(end)

    def effect(self, node: x.Expression, scope: Scope) -> None:
        """Compiles an expression whose value is not used."""
        self.code.at = node.at or self.code.at
        if isinstance(node, x.Call) and not self._is_abs(node, scope):
            call(self, node, scope)
        elif isinstance(node, x.Assignment | x.Increment):
            self._assign(node, scope, used=False)
        elif isinstance(node, x.Conditional):
            otherwise, end = Label(), Label()
            self.branch(node.test, scope, otherwise, when=False)
            self.effect(node.if_true, scope)
            self.code.jump(end)
            self.code.bind(otherwise)
            self.effect(node.if_false, scope)
            self.code.bind(end)
        else:
            self.value(node, scope)

    def _assign(self, node: x.Assignment | x.Increment, scope: Scope, used: bool = True) -> Value:
        code = self.code
        earlier_reads, self.read_variables = self.read_variables, set()
        target = self.place(node.target, scope)
        self.record_write(target)
        if isinstance(node, x.Increment):
            before = copy_of(code, places.load(code, target))
            after = places.store(
                code, target, combine(code, node.operator[0], before, code.constant(1))
            )
            result = after if node.prefix else before
        elif node.operator == "=":
            result = self.initialise(target, node.value, scope, node)
        else:
            operand = self.value(node.value, scope)
            code.at = node.at or code.at
            changed = combine(code, node.operator[:-1], places.load(code, target), operand)
            result = places.store(code, target, changed)
        if not used and not any(map(has_effects, x.operands_of(node))):
            self.read_variables.discard(target.name)  # it feeds only itself
        earlier_reads |= self.read_variables
        self.read_variables = earlier_reads
        return copy_of(code, result) if used else result

    def record_write(self, target: Place) -> None:
        if target.access in ("constant", "read-only"):
            raise self.code.error(f"'{target.name}' is constant")
        self.written.add(target.access)

    def initialise(
        self, target: Place, node: x.Expression, scope: Scope, blamed: x.Expression | None = None
    ) -> Value:
        code = self.code
        if isinstance(node, x.Aggregate):
            for part, item in self.distribute(target, node):
                self.initialise(part, item, scope)
        elif isinstance(target.layout, Scalar):
            value = self.value(node, scope)
            code.at = (blamed and blamed.at) or code.at
            return places.store(code, target, value)
        else:
            for to, source in places.paired(code, target, self.place(node, scope)):
                places.store(code, to, places.load(code, source))
        return code.constant(0)

    def distribute(self, target: Place, node: x.Aggregate) -> list[tuple[Place, x.Expression]]:
        code, layout = self.code, target.layout
        code.at = node.at or code.at
        parts = []
        if isinstance(layout, Array):
            indices = range(layout.first, layout.first + layout.length)
            parts = [places.element(code, target, code.constant(index)) for index in indices]
        elif isinstance(layout, Struct):
            parts = [places.field(code, target, name) for name, _ in layout.fields]
        if len(parts) != len(node.items):
            raise code.error(f"'{target.name}' takes {len(parts)} values, not {len(node.items)}")
        return list(zip(parts, node.items, strict=True))

    def local(self, name: str, layout: Layout) -> Place:
        if kind_of(layout) != "data" or layout == Scalar("void"):
            raise self.code.error(f"'{name}' must be data here, or passed by reference")
        zeros = [min(max(0, leaf.low), leaf.high) for _, leaf in leaves(layout)]
        return Place(name, layout, self.code.scratch(zeros), access="local")

    def _is_abs(self, node: x.Call, scope: Scope) -> bool:
        known = node.function == "abs" and len(node.arguments) == 1
        return known and not node.process and scope.find(node.function) is None

    def _abs(self, node: x.Call, scope: Scope) -> Value:
        value = self.value(node.arguments[0], scope)
        return combine(
            self.code, ">?", value, combine(self.code, "-", self.code.constant(0), value)
        )
