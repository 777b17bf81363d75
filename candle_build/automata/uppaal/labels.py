"""Reads UPPAAL's declarations, labels and queries."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lark import Token

from candle_build.automata import expressions as x
from candle_build.automata import network as n
from candle_build.automata import statements as s
from candle_build.diagnostics import Position, Source, input_error
from candle_build.parsing import MAX_NESTING, Grammar

_GRAMMAR = Grammar(
    Path(__file__).with_name("uppaal.lark"),
    (
        "declarations",
        "statements",
        "system",
        "parameters",
        "selects",
        "condition",
        "formula",
        "updates",
        "sync",
        "query",
    ),
    reserved_keywords=True,
    token_words={"$END": "the end of the text", "QUANTIFIER": "A[], E<>, A<> or E[]"},
)
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_UNSUPPORTED = {
    r"\bdouble\b|\b[0-9]+\.[0-9]": "floating-point numbers (a statistical feature)",
    r"\bhybrid\b": "hybrid clocks (a statistical feature)",
    r"\b(dynamic|spawn|numOf|foreach)\b": "dynamic processes (a statistical feature)",
    r"\bimport\b": "external functions",
    r"\bstring\b": "strings",
    r"\b(before|after)_update\b": "before_update and after_update",
    r"\b(switch|break|continue|assert)\b": "switch, break, continue and assert",
    r"\*\*": "powers (**)",
}
_UNSUPPORTED_IN_QUERIES = {
    r"\A\s*(Pr|simulate|(min|max)(E|Pr))\b|\A\s*E\s*\[\s*[^\]\s]": "statistical queries",
    r"\bcontrol(_t\*?)?\s*[:(\[]|\b(strategy|under|(load|save)Strategy)\b": "game queries",
    r"\A\s*bounds\s*[:{]": "bounds queries",
    r"\A\s*sat\s*:": "scenario (LSC) queries",
}
# The keywords that a front end's users can take as names, as its expressions have no use for them.
_SPARE_KEYWORDS = re.compile(
    r"\b(?:(?:after_update|assert|before_update|bool|break|broadcast|chan|clock|const|continue"
    r"|default|do|double|dynamic|for|foreach|hybrid|import|loadStrategy|meta|numOf|priority|return"
    r"|saveStrategy|spawn|strategy|string|struct|switch|system|typedef|under|urgent|void|while)\b"
    r"|(?:exists|forall|int|scalar|sum)\b(?!\s*[(\[]))"
)


@dataclass(frozen=True, slots=True)
class Fragment:
    """Text cut out of a file, and the place in the file of each of its lines and columns."""

    text: str
    locate: Callable[[int, int], Position]

    @staticmethod
    def at(start: Position, text: str) -> "Fragment":
        def locate(line: int, column: int) -> Position:
            indent = start.column - 1 if line == 1 else 0
            return start.source.at(start.line + line - 1, indent + column)

        return Fragment(text, locate)

    def is_blank(self) -> bool:
        return not without_comments(self.text).strip()


def without_comments(text: str) -> str:
    """Comments become spaces, so that everything else stays where it is."""
    return _COMMENT.sub(lambda comment: re.sub(r"[^\n]", " ", comment[0]), text)


def parse(fragment: Fragment, kind: str, *, free_names: bool = False) -> Any:
    """`kind` is one of the grammar's start rules. `free_names` makes names of spare keywords."""
    text = fragment.text
    if free_names:
        text = _SPARE_KEYWORDS.sub(lambda word: "_" * len(word[0]), text)
    code = without_comments(text)
    refused = {**_UNSUPPORTED_IN_QUERIES, **_UNSUPPORTED} if kind == "query" else _UNSUPPORTED
    for pattern, feature in refused.items():
        if found := re.search(pattern, code):
            offset = found.end() - len(found[0].lstrip())
            line, column = code.count("\n", 0, offset) + 1, offset - code.rfind("\n", 0, offset)
            raise input_error(fragment.locate(line, column), f"{feature} are not supported")
    tree = _GRAMMAR.parse(Source("", text), kind, fragment.locate)
    return _Builder(fragment).build(tree)


def parse_query(fragment: Fragment, *, free_names: bool = False) -> n.Query:
    query: n.Query = parse(fragment, "query", free_names=free_names)
    return query


class _Builder:
    """Has a method for each rule, which is given what the rule's parts were built into."""

    def __init__(self, fragment: Fragment) -> None:
        self._locate = fragment.locate
        self._text = fragment.text

    def build(self, node: Any) -> Any:
        if isinstance(node, Token) and node.type == "NAME":  # as it was before `free_names` hid it
            return node.update(value=self._text[node.start_pos : node.end_pos])
        if node is None or isinstance(node, Token):
            return node
        return getattr(self, f"_{node.data}")(*[self.build(child) for child in node.children])

    def _at(self, token: Token) -> Position:
        return self._locate(token.line or 1, token.column or 1)

    def _listed(self, *items: Any) -> tuple[Any, ...]:
        return items

    _parameters = _selects = _updates = _arguments = _sizes = _effects = _empty = _listed
    _qualified = _declarator = _listed

    def _flattened(self, *groups: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(item for group in groups for item in group)

    _declarations = _statements = _flattened

    def _system(self, *groups: tuple[Any, ...]) -> tuple[Any, ...]:
        levels = tuple(group for group in groups if isinstance(group[0], x.Name))
        return self._flattened(*groups[: -len(levels)]), levels

    def _processes(self, *names: Token) -> tuple[x.Name, ...]:
        return tuple(map(self._name, names))

    def _instantiation(
        self, name: Token, formals: Any, _: Token, template: Token, given: Any
    ) -> Any:
        return (n.Instantiation(str(name), formals or (), self._name(template), given),)

    def _select(self, name: Token, domain: x.Type) -> tuple[str, x.Type]:
        return str(name), domain

    def _condition(self, test: x.Expression = x.TRUE) -> x.Expression:
        return test

    _formula = _condition

    def _sync(self, channel: x.Expression | None = None, mark: str = "") -> n.Sync | None:
        return n.Sync(channel, mark == "!") if channel else None

    def _temporal(self, quantifier: Token, formula: x.Expression) -> n.Query:
        return n.Temporal(str(quantifier), formula)

    def _leads_to(self, premise: x.Expression, conclusion: x.Expression) -> n.Query:
        return n.LeadsTo(premise, conclusion)

    def _extremum(self, kind: Token, condition: Any, *expressions: x.Expression) -> n.Query:
        return n.Extremum(str(kind), condition or x.TRUE, expressions)

    def _parameter(self, qualified: Any, reference: Any, name: Token, sizes: Any) -> s.Parameter:
        qualifier, type_ = qualified
        return s.Parameter(str(name), _sized(type_, sizes), bool(reference), qualifier == "const")

    def _variables(self, qualified: Any, *declarators: Any) -> tuple[s.Variable, ...]:
        qualifier, type_ = qualified
        kind = qualifier and str(qualifier)
        return tuple(
            s.Variable(str(name), _sized(type_, sizes), initial, kind, at=self._at(name))
            for name, sizes, _, initial in declarators
        )

    def _typedef(self, type_: x.Type, *parts: Any) -> tuple[s.TypeDefinition, ...]:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        return tuple(s.TypeDefinition(str(t), _sized(type_, z), self._at(t)) for t, z in pairs)

    def _function(self, qualified: Any, name: Token, formals: Any, body: Any) -> Any:
        return (s.Function(str(name), qualified[1], formals, _inside(body), at=self._at(name)),)

    def _priorities(self, *levels: Any) -> Any:
        return (s.ChannelPriorities(levels),)

    def _level(self, *channels: Any) -> tuple[x.Expression | None, ...]:
        return tuple(None if isinstance(channel, Token) else channel for channel in channels)

    def _basic(self, name: Token) -> x.Type:
        return x.BasicType(str(name), self._at(name))

    def _range(self, _: Token, low: x.Expression, high: x.Expression) -> x.Type:
        return x.RangeType(low, high)

    def _scalar(self, size: x.Expression) -> x.Type:
        return x.between(0, size - 1)

    def _channel(self, urgent: Token | None, broadcast: Token | None) -> x.Type:
        return x.ChannelType(bool(urgent), bool(broadcast))

    def _struct(self, *groups: Any) -> x.Type:
        return x.StructType(self._flattened(*groups))

    def _fields(self, type_: x.Type, *parts: Any) -> Any:
        return tuple((item.name, item.type) for item in self._typedef(type_, *parts))

    def _block(self, *groups: Any) -> Any:
        return (s.Block(self._flattened(*groups)),)

    def _if(self, test: x.Expression, then: Any, otherwise: Any = ()) -> Any:
        return (s.If(test, _inside(then), _inside(otherwise)),)

    def _while(self, test: x.Expression, body: Any) -> Any:
        return (s.Loop(test, _inside(body)),)

    def _do(self, body: Any, test: x.Expression) -> Any:
        return (s.Loop(test, _inside(body), tests_last=True),)

    def _for(self, start: Any, test: x.Expression, advance: Any, body: Any) -> Any:
        return (s.Loop(test, _inside(body), start, advance),)

    def _for_each(self, variable: Token, domain: x.Type, body: Any) -> Any:
        return (s.ForEach(str(variable), domain, _inside(body)),)

    def _return(self, keyword: Token, value: x.Expression | None) -> Any:
        return (s.Return(value, self._at(keyword)),)

    def _aggregate(self, *items: x.Expression) -> x.Expression:
        return x.Aggregate(items, at=items[0].at)

    def _assignment(self, target: x.Expression, operator: Token, value: Any) -> x.Expression:
        return x.Assignment(operator.lstrip(":"), target, value, at=self._at(operator))

    def _conditional(self, test: x.Expression, if_true: Any, if_false: Any) -> x.Expression:
        return x.Conditional(test, if_true, if_false, at=test.at)

    def _chain(self, left: x.Expression, *rest: Any) -> x.Expression:
        depth = 0
        for token, right in zip(rest[::2], rest[1::2], strict=True):
            operator = {"and": "&&", "or": "||"}.get(token, str(token))
            if operator not in ("&&", "||"):
                left = x.Binary(operator, left, right, at=self._at(token))
                if (depth := depth + 1) > MAX_NESTING:
                    raise input_error(self._at(token), "this expression has too many operators")
            elif isinstance(left, x.Junction) and left.operator == operator:
                left = x.Junction(operator, (*left.operands, right), at=left.at)
            else:
                left = x.Junction(operator, (left, right), at=self._at(token))
        return left

    _disjunction = _conjunction = _bit_or = _bit_xor = _bit_and = _equality = _chain
    _relation = _choice = _shift = _addition = _product = _chain

    def _prefix(self, token: Token, operand: x.Expression) -> x.Expression:
        if token == "-" and isinstance(operand, x.Constant):
            return x.Constant(-operand.value, at=self._at(token))
        return x.Unary("!" if token == "not" else str(token), operand, at=self._at(token))

    def _pre_step(self, operator: Token, target: x.Expression) -> x.Expression:
        return x.Increment(str(operator), target, prefix=True, at=self._at(operator))

    def _post_step(self, target: x.Expression, operator: Token) -> x.Expression:
        return x.Increment(str(operator), target, at=self._at(operator))

    def _quantified(self, kind: Token, variable: Token, domain: x.Type, body: Any) -> x.Expression:
        return x.Quantified(str(kind), str(variable), domain, body, at=self._at(kind))

    def _number(self, token: Token) -> x.Expression:
        return x.Constant(int(token), at=self._at(token))

    def _truth(self, token: Token) -> x.Expression:
        return x.Constant(token == "true", at=self._at(token))

    def _deadlock(self, token: Token) -> x.Expression:
        return x.Deadlock(at=self._at(token))

    def _name(self, token: Token) -> x.Name:
        return x.Name(str(token), at=self._at(token))

    def _call(self, name: Token, arguments: Any) -> x.Expression:
        return x.Call(str(name), arguments, at=self._at(name))

    def _rate(self, clock: x.Expression) -> x.Expression:
        return x.Rate(clock, at=clock.at)

    def _index(self, array: x.Expression, index: x.Expression) -> x.Expression:
        return x.Index(array, index, at=index.at)

    def _member(self, owner: x.Expression, name: Token, arguments: Any) -> x.Expression:
        if arguments is None:
            return x.Member(owner, str(name), at=self._at(name))
        return x.Call(str(name), arguments, owner, at=self._at(name))


def _sized(type_: x.Type, sizes: tuple[x.Expression | x.Type, ...]) -> x.Type:
    for size in reversed(sizes):
        type_ = x.ArrayType(type_, size)
    return type_


def _inside(statements: tuple[s.Statement, ...]) -> tuple[s.Statement, ...]:
    """What stands between the braces, if there are any."""
    only = statements[0] if len(statements) == 1 else None
    return only.statements if isinstance(only, s.Block) else statements
