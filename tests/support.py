"""Helpers that tests of every stage share."""

from pathlib import Path
from textwrap import dedent

import pytest

ROOT = Path(__file__).parent.parent


def shared_file(name):
    """A file of other people's work, which is kept beside the repository."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent")
    return path


def write_system(folder, candle, arch, props=None, stem="system"):
    """Writes a system's files, and returns the path of the program."""
    folder.mkdir(parents=True, exist_ok=True)
    for suffix, text in {"candle": candle, "arch": arch, "props": props}.items():
        if text is not None:
            (folder / f"{stem}.{suffix}").write_text(dedent(text).lstrip("\n"), encoding="utf-8")
    return folder / f"{stem}.candle"
