"""Loads the native core."""

import _candle_core as core

__all__ = ["core"]

if core.INTERFACE_VERSION != 1:
    raise ImportError("the native core is from another version: install candle-build again")
