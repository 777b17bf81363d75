"""The SCons targets `models` and `verify`."""

from typing import Any

from candle_build.calculus.net import CompiledSystem


def add_verification_targets(
    env: Any, compiled: CompiledSystem, program: Any, arch: Any, props: Any, folder: Any
) -> None:
    pass
