"""The picture of a net: its places in a column, in source order, with arrows in tracks beside it.

The arrows to one place share a track, so even a large net needs few.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

from candle_build.calculus.net import Net
from candle_build.report.page.lettering import label, width_of

_PITCH, _BOX_HEIGHT, _TRACK_PITCH, _PADDING = 42, 26, 11, 10
# Arrows leave a box below its middle and enter above it, so that the two never merge.
_ENTRY, _EXIT = 8, 18


@dataclass(frozen=True, slots=True)
class PlaceBox:
    y: int
    text: str
    source: str
    unmarks: str
    marked: bool


@dataclass(frozen=True, slots=True)
class NetPicture:
    width: int
    height: int
    box_x: int
    box_width: int
    box_height: int
    boxes: list[PlaceBox]
    arrows: list[str]  # SVG paths


def draw_net(net: Net) -> NetPicture:
    boxes = [
        PlaceBox(
            _top(step.place),
            label(f"{step.place} {step.action}"),
            step.at.brief,
            label(f"unmarks {_ranges(step.vulnerable)}") if step.vulnerable else "",
            step.place in net.initial,
        )
        for step in net.transitions
    ]
    detours: defaultdict[int, list[int]] = defaultdict(list)
    for step in net.transitions:
        for target in step.targets:
            if target != step.place + 1:
                detours[target].append(step.place)
    tracks = _tracks({to: (min(to, *froms), max(to, *froms)) for to, froms in detours.items()})

    left = _TRACK_PITCH * (max(tracks.values(), default=0) + 2) + 2
    box_width = width_of(*(box.text for box in boxes)) + 2 * _PADDING
    arrows = [
        f"M{left + box_width // 2} {_top(step.place) + _BOX_HEIGHT}V{_top(step.place + 1)}"
        for step in net.transitions
        if step.place + 1 in step.targets
    ]
    for target, sources in detours.items():
        x = left - _TRACK_PITCH * (tracks[target] + 2)
        arrows += (
            f"M{left} {_top(source) + _EXIT}H{x}V{_top(target) + _ENTRY}H{left}"
            for source in sources
        )
    width = left + box_width + width_of(*(box.unmarks for box in boxes)) + _PADDING + 2
    height = _top(len(boxes) - 1) + _BOX_HEIGHT + 2
    return NetPicture(width, height, left, box_width, _BOX_HEIGHT, boxes, arrows)


def _top(place: int) -> int:
    return 2 + _PITCH * place


def _tracks(spans: dict[int, tuple[int, int]]) -> dict[int, int]:
    """Short arrows go innermost, and two that pass the same place never share a track."""
    occupied: list[int] = []  # a bit for each place
    tracks = {}
    for target, (first, last) in sorted(spans.items(), key=lambda item: item[1][1] - item[1][0]):
        passed = (2 << last) - (1 << first)
        track = next((n for n, bits in enumerate(occupied) if not bits & passed), len(occupied))
        if track == len(occupied):
            occupied.append(0)
        occupied[track] |= passed
        tracks[target] = track
    return tracks


def _ranges(places: Iterable[int]) -> str:
    runs = groupby(enumerate(sorted(places)), key=lambda pair: pair[1] - pair[0])
    spans = ([place for _, place in run] for _, run in runs)
    return ", ".join(f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans)
