"""What we tell users about their input: positions, errors and warnings."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Literal

_LONGEST_QUOTED_LINE = 200


@dataclass(frozen=True, slots=True)
class Source:
    """The decoded text of a file, under the name by which the user knows it."""

    path: str
    text: str = field(repr=False)

    def at(self, line: int = 1, column: int = 1) -> "Position":
        return Position(self, line, column)


@dataclass(frozen=True, slots=True)
class Position:
    """A place in a file. Lines and columns count from 1; line 0 means the whole file."""

    source: Source
    line: int
    column: int

    @property
    def brief(self) -> str:
        """As traces cite it: `flow.candle:7`."""
        return f"{PurePath(self.source.path).name}:{self.line}"

    def __str__(self) -> str:
        if self.line == 0:
            return self.source.path
        return f"{self.source.path}:{self.line}:{self.column}"

    def excerpt(self) -> list[str]:
        """The source line and a caret under the column."""
        lines = self.source.text.split("\n")
        if not 1 <= self.line <= len(lines):
            return []
        start = max(0, self.column - _LONGEST_QUOTED_LINE // 2)
        text = lines[self.line - 1][start : start + _LONGEST_QUOTED_LINE].rstrip()
        text = "".join(c if c.isprintable() or c == "\t" else "?" for c in text)
        indent = "".join(c if c == "\t" else " " for c in text[: self.column - 1 - start])
        return [text, indent + "^"] if text else []


def whole_file(path: object) -> Position:
    return Position(Source(str(path), ""), 0, 0)


@dataclass(frozen=True, slots=True)
class Diagnostic:
    severity: Literal["error", "warning"]
    at: Position
    message: str
    fix: str | None = None

    def __str__(self) -> str:
        details = self.at.excerpt() + ([f"fix: {self.fix}"] if self.fix else [])
        head = f"{self.at}: {self.severity}: {self.message}"
        return "\n".join([head, *(f"  {line}" for line in details)])


class InputError(Exception):
    """The user's input is wrong. Shown as its diagnostics, never as a traceback."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__("\n".join(map(str, self.diagnostics)))


def input_error(at: Position, message: str, fix: str | None = None) -> InputError:
    return InputError([Diagnostic("error", at, message, fix)])


class Findings:
    """Collects diagnostics, so that one run reports several."""

    def __init__(self) -> None:
        # A dict drops the repeats that the instances of one process would give.
        self._found: dict[Diagnostic, None] = {}

    def error(self, at: Position, message: str, fix: str | None = None) -> None:
        self._found[Diagnostic("error", at, message, fix)] = None

    def warn(self, at: Position, message: str, fix: str | None = None) -> None:
        self._found[Diagnostic("warning", at, message, fix)] = None

    def absorb(self, error: InputError) -> None:
        self._found.update(dict.fromkeys(error.diagnostics))

    def _of(self, severity: str) -> tuple[Diagnostic, ...]:
        found = (d for d in self._found if d.severity == severity)
        return tuple(sorted(found, key=lambda d: (d.at.source.path, d.at.line, d.at.column)))

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return self._of("warning")

    def stop_on_errors(self) -> None:
        if errors := self._of("error"):
            raise InputError(errors)


def did_you_mean(name: str, candidates: Iterable[str], otherwise: str | None = None) -> str | None:
    """A fix for a misspelt name: the closest candidate, if one is close."""
    from difflib import get_close_matches

    by_lower_case = {candidate.lower(): candidate for candidate in candidates}
    matches = get_close_matches(name.lower(), by_lower_case, n=1)
    return f"did you mean '{by_lower_case[matches[0]]}'?" if matches else otherwise
