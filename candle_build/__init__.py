"""Firmware and timing proofs for CAN systems, from one description."""

import os

__all__ = ["__version__", "toolpath"]
__version__ = "0.1.0"


def toolpath() -> str:
    """The folder to give SCons as `toolpath`, so that it finds the `candle` tool."""
    return os.path.join(os.path.dirname(__file__), "build", "scons_tools")
