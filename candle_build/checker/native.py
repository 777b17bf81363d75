"""Loads the native core."""

import _candle_core as core

__all__ = ["EXHAUSTIVE", "core"]

if core.INTERFACE_VERSION != 2:
    raise ImportError("the native core is from another version: install candle-build again")

EXHAUSTIVE = core.Effort(0, False)
