"""Pictures are lettered in a 12 px monospace font, so the width of a label is known."""

CHARACTER_WIDTH = 7.3
_LONGEST_LABEL = 48


def label(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def width_of(*labels: str) -> int:
    """Of the widest."""
    return round(CHARACTER_WIDTH * max(map(len, labels), default=0))
