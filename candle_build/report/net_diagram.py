"""Nets in Graphviz's DOT language."""

from collections.abc import Iterable, Iterator

from candle_build.calculus.net import Net


def dot(title: str, nets: Iterable[Net]) -> str:
    """A place and its transition share a box, which is bold if it starts marked.

    A solid arrow marks a place, and a dashed one unmarks it.
    """
    lines = [
        f"digraph {_quoted(title)} {{",
        '  node [shape=box, style=rounded, fontname="Helvetica"];',
    ]
    for number, net in enumerate(nets):
        lines += (
            f"  subgraph cluster_{number} {{",
            *(f"    {line}" for line in _net(number, net)),
            "  }",
        )
    return "\n".join([*lines, "}", ""])


def _net(number: int, net: Net) -> Iterator[str]:
    yield f"label={_quoted(net.process)};"
    for step in net.transitions:
        name = f"p{number}_{step.place}"
        label = _quoted(f"{step.place}: {step.action}\n{step.at.brief}")
        marked = ', style="rounded,bold"' if step.place in net.initial else ""
        yield f"{name} [label={label}{marked}];"
        yield from (f"{name} -> p{number}_{target};" for target in step.targets)
        for victim in sorted(step.vulnerable):
            yield f"{name} -> p{number}_{victim} [style=dashed, color=gray, constraint=false];"


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'
