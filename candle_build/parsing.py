"""Runs lark grammars, and turns their failures into diagnostics."""

import sys
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any

from lark import Lark, Token, Tree
from lark.exceptions import UnexpectedCharacters, UnexpectedToken

from candle_build.diagnostics import InputError, Position, Source, did_you_mean, input_error
from candle_build.files import cache_folder

Node = Tree[Any]

MAX_NESTING = 300
MAX_CHARACTERS = 2_000_000
_FRAMES_PER_LEVEL = 20
_MOST_EXPECTED_TOKENS = 6
_TOKEN_WORDS = {
    "$END": "the end of the file",
    "NEWLINE": "the end of the line",
    "NAME": "a name",
    "NUMBER": "a number",
}
_building = Lock()


class Grammar:
    def __init__(
        self,
        file: Path,
        starts: tuple[str, ...] = ("start",),
        *,
        reserved_keywords: bool = False,
        token_words: Mapping[str, str] | None = None,
    ) -> None:
        self._options = (file, starts, "basic" if reserved_keywords else "contextual")
        self._token_words = {**_TOKEN_WORDS, **(token_words or {})}

    def parse(
        self,
        source: Source,
        start: str = "start",
        locate: Callable[[int, int], Position] | None = None,
    ) -> Node:
        """`locate` maps a line and column of `source` to the place that the user sees."""
        locate = locate or source.at
        if len(source.text) > MAX_CHARACTERS:
            raise input_error(locate(1, 1), f"this is over {MAX_CHARACTERS} characters long")
        with _building:
            parser = _parser(*self._options)
        try:
            tree = parser.parse(source.text, start=start)
        except UnexpectedCharacters as error:
            at = locate(error.line, error.column)
            if source.text.startswith("/*", error.pos_in_stream):
                raise input_error(at, "this comment is never closed", "add */") from None
            raise input_error(at, f"unexpected character {error.char!r}") from None
        except UnexpectedToken as error:
            raise self._unexpected(parser, error, locate) from None
        _limit_nesting(tree, locate)
        return tree

    def _unexpected(
        self, parser: Lark, error: UnexpectedToken, locate: Callable[[int, int], Position]
    ) -> InputError:
        token = error.token
        expected = sorted({self._describe(parser, name) for name in error.accepts or ()})
        if token.type == "$END":
            at = locate(token.end_line or 1, token.end_column or 1)
        else:
            at = locate(token.line or 1, token.column or 1)
        ends = token.type in ("$END", "NEWLINE", "_NEWLINE")
        found = self._describe(parser, token.type) if ends else f"'{token[:40]}'"
        keywords = [word.strip("'") for word in expected if word.strip("'").isalpha()]
        fix = did_you_mean(token, keywords) if not ends and token.isidentifier() else None
        if not expected:
            return input_error(at, f"did not expect {found}", fix)
        if len(expected) > _MOST_EXPECTED_TOKENS:
            expected.sort(key=lambda word: (word != "';'", not word.strip("'")[:1].isalpha()))
            expected[_MOST_EXPECTED_TOKENS:] = ["the like"]
        choices = " or ".join(filter(None, [", ".join(expected[:-1]), expected[-1]]))
        return input_error(at, f"expected {choices}, but found {found}", fix)

    def _describe(self, parser: Lark, terminal: str) -> str:
        if words := self._token_words.get(terminal.lstrip("_")):
            return words
        pattern = parser.get_terminal(terminal).pattern
        return f"'{pattern.value}'" if pattern.type == "str" else terminal.strip("_").lower()


def _limit_nesting(tree: Node, locate: Callable[[int, int], Position]) -> None:
    """Later stages recurse over the tree, and must not run out of stack."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES_PER_LEVEL * MAX_NESTING))
    level = [tree]
    for _ in range(MAX_NESTING):
        level = [child for node in level for child in node.children if isinstance(child, Tree)]
        if not level:
            return
    while not (tokens := [c for node in level for c in node.children if isinstance(c, Token)]):
        level = [child for node in level for child in node.children if isinstance(child, Tree)]
        if not level:
            raise input_error(locate(1, 1), "the text is nested too deeply")
    raise input_error(locate(tokens[0].line or 1, tokens[0].column or 1), "nested too deeply")


@cache
def _parser(file: Path, starts: tuple[str, ...], lexer: Any) -> Lark:
    def build(cache_file: str | bool) -> Lark:
        grammar = file.read_text(encoding="utf-8")
        return Lark(grammar, parser="lalr", lexer=lexer, start=list(starts), cache=cache_file)

    # Building the tables takes longer than most checks. Lark validates the file that it finds.
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        return build(str(cache_folder() / f"{file.stem}.tables"))
    except (OSError, RuntimeError):
        return build(False)


def position(source: Source, token: Token) -> Position:
    return source.at(token.line or 1, token.column or 1)
