"""Digests that decide whether something made earlier can be used again."""

import hashlib
import os
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec

import candle_build

_PACKAGE = os.path.dirname(candle_build.__file__)
# A board's files are sources of the build, like the user's.
_SKIPPED_FOLDERS = ("__pycache__", "toolchains")


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def file_digest(path: str) -> str | None:
    """None if there is no such file to read."""
    try:
        with open(path, "rb", buffering=0) as file:
            return hashlib.sha256(file.readall()).hexdigest()
    except OSError:
        return None


def file_stamp(path: str) -> tuple[int, int, int] | None:
    """Changes with any write, even one that puts back the old bytes and the old date."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_ctime_ns


def product_files() -> Iterator[str]:
    for folder, inner, names in os.walk(_PACKAGE):
        inner[:] = sorted(name for name in inner if name not in _SKIPPED_FOLDERS)
        yield from (folder + os.sep + name for name in sorted(names) if not name.startswith("."))
    if (core := find_spec("_candle_core")) and core.origin:
        yield core.origin


@cache
def product_fingerprint() -> str:
    """Changes with any change to candle-build itself, released or not, but not with its folder."""
    return digest([(os.path.basename(path), file_digest(path)) for path in product_files()])
