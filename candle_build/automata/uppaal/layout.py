"""Places a template in UPPAAL's editor so that no text covers other text, or a line.

The locations stand in a column, with their names and invariants to the left. Each edge runs
out to a row of its own beside its source, where its labels stand, and from there to its target.
So the template reads from top to bottom, like a table of each location's edges.
"""

from collections import Counter
from dataclasses import dataclass

from candle_build.automata.network import Template

LINE_HEIGHT = 17
CHARACTER_WIDTH = 8
_ROW_GAP = 17
_LOCATION_GAP = 51
_NAIL_X = 204
_LABEL_X = _NAIL_X + 17
_NAME_MARGIN = 25

Point = tuple[int, int]


@dataclass(frozen=True, slots=True)
class Row:
    nails: tuple[Point, Point]
    labels: Point  # the top left of the first


@dataclass(frozen=True, slots=True)
class Layout:
    locations: dict[str, Point]
    rows: list[Row]  # one for each edge


def lay_out(template: Template, label_lines: list[int], location_lines: dict[str, int]) -> Layout:
    heights = [max(lines, 1) * LINE_HEIGHT + _ROW_GAP for lines in label_lines]
    band_heights: Counter[str] = Counter()
    for edge, height in zip(template.edges, heights, strict=True):
        band_heights[edge.source] += height

    locations, next_row = {}, {}
    top = 0
    for name in (location.name for location in template.locations):
        next_row[name] = top
        locations[name] = (0, top + band_heights[name] // 2)
        text_bottom = band_heights[name] // 2 + location_lines[name] * LINE_HEIGHT
        top += max(band_heights[name], text_bottom) + _LOCATION_GAP

    rows = []
    for edge, height in zip(template.edges, heights, strict=True):
        y = next_row[edge.source]
        next_row[edge.source] += height
        rows.append(Row(((_NAIL_X, y), (_NAIL_X, y + height - _ROW_GAP)), (_LABEL_X, y)))
    return Layout(locations, rows)


def left_of(location: Point, text: str, line: int) -> Point:
    """Where a location's text starts, if `line` lines stand above it."""
    width = max(map(len, text.splitlines())) * CHARACTER_WIDTH
    return location[0] - _NAME_MARGIN - width, location[1] + line * LINE_HEIGHT - LINE_HEIGHT // 2
