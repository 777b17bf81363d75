"""Collects and checks the C functions and variables that the processes of one node name."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from candle_build.diagnostics import Findings
from candle_build.language import syntax
from candle_build.language.instantiation import ProcessInstance
from candle_build.language.system import Channel, Function, Variable

_RESERVED_IN_C = frozenset(
    """
    alignas alignof asm auto bool break case char const constexpr continue default do double else
    enum extern false float for goto if inline int long main nullptr register restrict return
    short signed sizeof static static_assert struct switch thread_local true typedef typeof union
    unsigned void volatile while NULL size_t ptrdiff_t wchar_t max_align_t offsetof memcmp memcpy
    memmove memset PendSV_Handler SysTick_Handler
    """.split()  # noqa: SIM905
)
# The compiler's own names, and those of <stdint.h>.
_RESERVED_FORMS = re.compile(
    r"_[A-Z_].*|u?int(\d+|_least\d+|_fast\d+|ptr|max)_t"
    r"|(U?INT(\d+|_LEAST\d+|_FAST\d+|PTR|MAX)|SIZE|PTRDIFF|SIG_ATOMIC|WCHAR|WINT)_(MIN|MAX|WIDTH|C)"
)
_SCALAR_LENGTHS = (None, 1, 2, 4)


class NodeSymbols:
    def __init__(
        self,
        processes: Iterable[ProcessInstance],
        channels: Mapping[str, Channel],
        findings: Findings,
    ) -> None:
        self.variables: dict[str, Variable] = {}
        self.functions: dict[str, Function] = {}
        self._channels = channels
        self._findings = findings
        self._tested: list[tuple[syntax.Name, syntax.Case]] = []
        for process in processes:
            for statement in syntax.walk(process.body):
                self._collect(process.name, statement)
        for name, case in self._tested:
            self._check_tested_variable(name, case)
        for shared in self.variables.keys() & self.functions.keys():
            message = f"'{shared}' is both a variable and a function on this node"
            findings.error(self.variables[shared].at, message)

    def _collect(self, process: str, statement: syntax.Statement) -> None:
        match statement:
            case syntax.Transfer(_, channel, message, syntax.Name() as variable):
                length = self._channels[channel.text].messages[message.text].length
                if length == 0:
                    text = f"message '{message.text}' has no payload for '{variable.text}'"
                    self._findings.warn(variable.at, text)
                self._use_variable(process, variable, length or None)
            case syntax.Call(_, arguments):
                self._use_function(statement, None)
                for argument in arguments:
                    if isinstance(argument, syntax.Name):
                        self._use_variable(process, argument, None)
            case syntax.Case(syntax.Call() as call, arms):
                kinds = {arm.value.kind for arm in arms if isinstance(arm.value, syntax.Number)}
                self._use_function(call, bool if kinds == {"boolean"} else int)
            case syntax.Case(syntax.Name() as variable):
                self._use_variable(process, variable, None)
                self._tested.append((variable, statement))

    def _use_variable(self, process: str, name: syntax.Name, length: int | None) -> None:
        self._check_spelling(name)
        known = self.variables.setdefault(name.text, Variable(name.text, process, length, name.at))
        if known.process != process:
            users = f"'{known.process}' and '{process}'"
            message = f"variable '{name.text}' is used by two processes of a node, {users}"
            self._findings.error(name.at, message, "give each its own, and send the value")
        elif length and known.length != length:
            if known.length:
                message = f"'{name.text}' holds messages of {known.length} and of {length} bytes"
                self._findings.warn(name.at, message, "the shorter ones use its low bytes")
            self.variables[name.text] = replace(known, length=max(length, known.length or 0))

    def _use_function(self, call: syntax.Call, result: type[int] | type[bool] | None) -> None:
        name, arity = call.function, len(call.arguments)
        self._check_spelling(name)
        known = self.functions.setdefault(name.text, Function(name.text, arity, result, name.at))
        if known.arity != arity:
            counts = f"{arity} arguments here, and {known.arity} on line {known.at.line}"
            self._findings.error(call.at, f"'{name.text}' has {counts}")
        elif result and known.result is not int:
            self.functions[name.text] = replace(known, result=result)

    def _check_tested_variable(self, name: syntax.Name, case: syntax.Case) -> None:
        length = self.variables[name.text].length
        if length not in _SCALAR_LENGTHS:
            message = f"'{name.text}' has {length} bytes; a case can test 1, 2 or 4"
            self._findings.error(name.at, message, "test the result of a function instead")
        elif length:
            for value in (arm.value for arm in case.arms if arm.value):
                if not 0 <= syntax.value_of(value) < 256**length:
                    message = f"'{name.text}' holds 0 to {256**length - 1}, so never this value"
                    self._findings.error(value.at, message)

    def _check_spelling(self, name: syntax.Name) -> None:
        text = name.text
        if text in _RESERVED_IN_C or _RESERVED_FORMS.fullmatch(text):
            self._findings.error(name.at, f"'{text}' is reserved in C", "choose another name")
        elif text.lower().startswith("candle_"):
            self._findings.error(name.at, "names that start with 'candle_' belong to the runtime")
