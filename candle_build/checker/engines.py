"""Picks an engine by name."""

from pathlib import Path

from candle_build.checker.answers import Engine
from candle_build.checker.builtin import BuiltinEngine
from candle_build.checker.control import Control


def make_engine(name: str, control: Control, verifyta: str | None, trace_folder: Path) -> Engine:
    if name == "builtin":
        return BuiltinEngine(control)
    from candle_build.checker.verifyta import VerifytaEngine

    return VerifytaEngine(control, verifyta, trace_folder)
