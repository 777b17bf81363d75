"""The command that runs a watcher, and `scons watch`, which becomes it."""

import os
import sys
from collections.abc import Sequence

_OWN_OPTIONS = ("--poll", "--detach", "--status", "--stop")


def watch_command(root: str, options: Sequence[str], scons_arguments: Sequence[str]) -> list[str]:
    # -P keeps a file of the project from standing in for a module.
    python = [sys.executable, "-P", "-m", "candle_build"]
    return [*python, "watch", "-C", root, *options, "--", *scons_arguments]


def become_watcher(root: str, arguments: Sequence[str]) -> None:
    """This happens before any system is read, so a mistake in one does not stop it."""
    options = [word for word in arguments if word in _OWN_OPTIONS]
    rest = [word for word in arguments if word not in ("watch", *_OWN_OPTIONS)]
    sys.stdout.flush()
    os.execv(sys.executable, watch_command(root, options, rest))
