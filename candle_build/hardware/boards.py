"""Boards, as their YAML files describe them."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from candle_build.files import read_source

DEFAULT_BOARD = "stm32f103"


@dataclass(frozen=True, slots=True)
class Board:
    name: str
    can_clock_hz: int
    can_controllers: int
    tx_buffers: int  # for each controller
    rx_buffers: int
    longest_tick_us: int


def toolchains_folder() -> Path:
    """Inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).parent.parent
    packaged = package / "toolchains"
    return packaged if packaged.is_dir() else package.parent / "toolchains"


class BoardCatalogue:
    """The boards that an architecture file in `project_folder` may name."""

    def __init__(self, project_folder: Path) -> None:
        self._folders = (project_folder / "boards", toolchains_folder() / "boards")

    def _files(self) -> dict[str, Path]:
        return {
            file.parent.name.lower(): file
            for folder in reversed(self._folders)
            for file in sorted(folder.glob("*/board.yaml"))
        }

    def names(self) -> list[str]:
        return sorted(self._files())

    def find(self, name: str) -> Board | None:
        file = self._files().get(name.lower())
        return _parse(file.parent.name, read_source(file).text) if file else None


@cache
def _parse(name: str, text: str) -> Board:
    import yaml

    data = yaml.safe_load(text)
    can = data["can"]
    return Board(
        name, can["clock_hz"], can["controllers"], can["tx_buffers"], can["rx_buffers"],
        data["longest_tick_us"],
    )  # fmt: skip
