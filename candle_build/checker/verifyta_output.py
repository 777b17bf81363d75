"""Reads what verifyta printed for one query. Anything unexpected leaves it undecided."""

import re

from candle_build.checker.answers import Answer, Extreme

_ESCAPE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_VERDICT = re.compile(
    r" -- (?:(?:Formula|Property) (is|is NOT|MAY be|MAY NOT be) satisfied|Aborted)\."
)
_EXTREMES = re.compile(r"^\s*(?:sup|inf)(?:\{.*\})?:.*$", re.MULTILINE)
_EXTREME = re.compile(r"([<>]=?)\s*(-?\s*(?:[0-9]+|∞|inf(?:inity)?))\s*$", re.MULTILINE)
_STATES = re.compile(r" -- States stored\s*:\s*([0-9]+)")
_LICENCE = re.compile(r"^.*(?:licen[sc]e|required for activation).*$", re.MULTILINE | re.IGNORECASE)
_ERROR = re.compile(r"\[error\]\s*(.*)")
_KILLED = (-9, 137)


def read_output(status: int, stdout: str, stderr: str, extremes: int) -> Answer:
    """`extremes` is the number of expressions in a sup or inf query, else 0."""
    stdout = _ESCAPE.sub("", stdout).replace("\r", "")
    verdicts = list(_VERDICT.finditer(stdout))
    if problem := _problem(status, stdout, stderr, [verdict[1] for verdict in verdicts]):
        return Answer(None, reason=f"verifyta {problem}")
    satisfied = verdicts[0][1] == "is"
    stored = _STATES.search(stdout)
    states = int(stored[1]) if stored else None
    if not extremes:
        return Answer(satisfied, states=states)
    header = _EXTREMES.search(stdout, verdicts[0].end())
    found = _EXTREME.findall(stdout, header.end()) if header and satisfied else []
    if len(found) != extremes:
        return Answer(None, reason="verifyta printed no bound that could be read")
    values = (int(v.replace(" ", "")) if v[-1].isdigit() else None for _, v in found)
    strict = ("=" not in operator for operator, _ in found)
    return Answer(True, tuple(map(Extreme, values, strict)), states=states)


def _problem(status: int, stdout: str, stderr: str, verdicts: list[str | None]) -> str | None:
    error = _ERROR.search(stderr)
    detail = f": {error[1].strip()}" if error else ""
    if status in _KILLED:
        return "was killed, most likely for lack of memory"
    if "out of memory" in (stdout + stderr).lower():
        return "ran out of memory"
    if None in verdicts:
        return f"aborted{detail}"
    if status != 0 or not verdicts:
        if not error and (licence := _LICENCE.search(f"{stderr}\n{stdout}")):
            return f"has no valid licence: {licence[0].strip()}"
        if status == 0:
            return f"gave no verdict{detail}"
        return f"died of signal {-status}" if status < 0 else f"failed with status {status}{detail}"
    if len(verdicts) > 1:
        return f"gave {len(verdicts)} verdicts for one query"
    if verdicts[0] not in ("is", "is NOT"):
        return f"says only that the formula {verdicts[0]} satisfied"
    return None
