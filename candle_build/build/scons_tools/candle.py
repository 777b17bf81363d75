"""The SCons tool `candle`, which adds `CandleSystem` to an environment."""

from typing import Any

from candle_build.build.tool import generate

__all__ = ["exists", "generate"]


def exists(env: Any) -> bool:
    return True
