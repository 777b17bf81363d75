"""The Python side of the CMake package, whose own files are in `package/`."""

from pathlib import Path

PACKAGE_FOLDER = Path(__file__).parent / "package"
TOOLCHAIN_FILE = PACKAGE_FOLDER / "arm-none-eabi.cmake"
