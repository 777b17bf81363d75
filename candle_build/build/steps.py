"""Build steps that are Python functions."""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import SCons.Action
import SCons.Builder
import SCons.Scanner.C

import candle_build
from candle_build.checker.results import BAD_INPUT
from candle_build.diagnostics import InputError


def _perform(target: list[Any], source: list[Any], env: Any) -> int:
    try:
        return env["CANDLE_STEP"]() or 0
    except InputError as error:
        print(error, file=sys.stderr)
        return BAD_INPUT


_ACTION = SCons.Action.Action(_perform, lambda target, source, env: env["CANDLE_STEP_TEXT"])
_STEP = SCons.Builder.Builder(action=_ACTION)
_SCANNED_STEP = SCons.Builder.Builder(action=_ACTION, source_scanner=SCons.Scanner.C.CScanner())


def add_step(
    env: Any,
    targets: Any,
    sources: list[Any],
    step: Callable[[], int | None],
    text: str,
    signature: str,
    include_folders: list[Any] | None = None,
) -> None:
    """SCons cannot sign a closure, so `signature` spells out whatever the sources do not show."""
    builder = _STEP if include_folders is None else _SCANNED_STEP
    search = {} if include_folders is None else {"CPPPATH": include_folders}
    built = builder(env, targets, sources, CANDLE_STEP=step, CANDLE_STEP_TEXT=text, **search)
    env.Depends(built, env.Value(signature))


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@cache
def product_fingerprint() -> str:
    """Changes with any change to candle-build itself, released or not."""
    fingerprint = hashlib.sha256()
    for folder, inner, names in os.walk(Path(candle_build.__file__).parent):
        inner[:] = sorted(name for name in inner if name not in ("__pycache__", "toolchains"))
        for name in sorted(name for name in names if not name.startswith(".")):
            fingerprint.update(name.encode() + Path(folder, name).read_bytes())
    return fingerprint.hexdigest()
