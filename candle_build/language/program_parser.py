"""Text to the syntax tree of a program."""

from pathlib import Path
from typing import Any

from lark import Token

from candle_build.diagnostics import Position, Source, input_error
from candle_build.language import literals, syntax
from candle_build.parsing import Grammar, Node, position

MAX_STATEMENT_NESTING = 50

_GRAMMAR = Grammar(
    Path(__file__).with_name("program.lark"),
    reserved_keywords=True,
    token_words={"DEFINED_NAME": "a definition"},
)


def parse_program(source: Source) -> syntax.Program:
    return _Builder(source).program(_GRAMMAR.parse(source))


class _Builder:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._depth = 0

    def program(self, tree: Node) -> syntax.Program:
        instances: list[syntax.Instance] = []
        constants, definitions = [], []
        items: Any = tree.children
        for item in items:
            match item.data, item.children:
                case "system", entries:
                    instances += (self._instance(*entry.children) for entry in entries)
                case "constant", [name, value]:
                    constants.append(syntax.Constant(self._name(name), self._value(value)))
                case "definition", [name, parameters, body]:
                    names = tuple(map(self._name, parameters.children)) if parameters else ()
                    definition = syntax.Definition(self._name(name), names, self._block(body))
                    definitions.append(definition)
        return syntax.Program(tuple(instances), tuple(constants), tuple(definitions))

    def _instance(self, alias: Token | None, name: Token, arguments: Any) -> syntax.Instance:
        return syntax.Instance(
            self._name(alias) if alias else None,
            self._name(name),
            tuple(map(self._value, arguments.children)) if arguments else (),
        )

    def _block(self, block: Any) -> syntax.Block:
        self._depth += 1
        if self._depth > MAX_STATEMENT_NESTING:
            at = self._at(block.children[0].children[0])
            raise input_error(at, f"statements are nested more than {MAX_STATEMENT_NESTING} deep")
        statements = tuple(map(self._statement, block.children))
        self._depth -= 1
        return statements

    def _statement(self, node: Any) -> syntax.Statement:
        keyword, *parts = node.children
        at = self._at(keyword)
        match node.data:
            case "null":
                return syntax.Null(at)
            case "idle":
                return syntax.Idle(at)
            case "exit":
                return syntax.Exit(self._name(parts[0]), at)
            case "call":
                return self._call(node)
            case "loop":
                return syntax.Loop(self._block(parts[0]), at)
            case "every":
                period = syntax.Elapse(self._value(parts[0]), at)
                return syntax.Every(period, self._block(parts[1]), at)
            case "trap":
                handlers = tuple(self._handler(*part.children) for part in parts[:-1])
                return syntax.Trap(handlers, self._block(parts[-1]), at)
            case "case":
                head = parts[0]
                subject = self._name(head) if isinstance(head, Token) else self._call(head)
                return syntax.Case(subject, tuple(map(self._case_arm, parts[1:])), at)
            case "select":
                arms = tuple(self._select_arm(*part.children) for part in parts[:-1])
                body = parts[-1].children
                return syntax.Select(arms, self._block(body[0]) if body else None, at)
        return self._elapse_or_transfer(node)

    def _elapse_or_transfer(self, node: Any) -> syntax.Elapse | syntax.Transfer:
        keyword, *parts = node.children
        if node.data == "elapse":
            return syntax.Elapse(self._value(parts[0]), self._at(keyword))
        channel, message, variable = parts
        return syntax.Transfer(
            node.data == "send",
            self._name(channel),
            self._name(message),
            self._name(variable) if variable not in (None, "_") else None,
            self._at(keyword),
        )

    def _call(self, node: Any) -> syntax.Call:
        function, arguments = node.children
        values = tuple(map(self._value, arguments.children))
        return syntax.Call(self._name(function), values, self._at(function))

    def _handler(self, exception: Token, body: Node) -> syntax.Handler:
        return syntax.Handler(self._name(exception), self._block(body))

    def _case_arm(self, node: Any) -> syntax.CaseArm:
        keyword, *value, body = node.children
        tested = self._value(value[0]) if value else None
        return syntax.CaseArm(tested, self._block(body), self._at(keyword))

    def _select_arm(self, trigger: Node, body: Node) -> syntax.SelectArm:
        return syntax.SelectArm(self._elapse_or_transfer(trigger), self._block(body))

    def _name(self, token: Token) -> syntax.Name:
        return literals.name(self._source, token)

    def _value(self, node: Node | Token) -> syntax.Value:
        return literals.value(self._source, node)

    def _at(self, token: Token) -> Position:
        return position(self._source, token)
