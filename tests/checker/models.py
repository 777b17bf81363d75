"""Small UPPAAL models, written briefly."""

from xml.sax.saxutils import escape

from tests.support import verify


def template(name, locations, *edges, declaration="", parameter=""):
    """Locations as "A; B: x <= 3; C!c; D!u". Edges as "A -> B | guard | sync | update | select"."""
    text = f"<template><name>{name}</name><parameter>{escape(parameter)}</parameter>"
    text += f"<declaration>{escape(declaration)}</declaration>\n"
    names = []
    for location in locations.split(";"):
        head, _, invariant = location.partition(":")
        title, _, mark = head.strip().partition("!")
        names.append(title)
        kind = {"c": "<committed/>", "u": "<urgent/>", "": ""}[mark]
        label = f'<label kind="invariant">{escape(invariant)}</label>'
        text += f'<location id="{name}{title}"><name>{title}</name>{label}{kind}</location>\n'
    text += f'<init ref="{name}{names[0]}"/>'
    for edge in edges:
        ends, *labels = (part.replace("\0", "||") for part in edge.replace("||", "\0").split("|"))
        source, target = (end.strip() for end in ends.split("->"))
        text += f'<transition><source ref="{name}{source}"/><target ref="{name}{target}"/>'
        for kind, label in zip(
            ("guard", "synchronisation", "assignment", "select"), labels, strict=False
        ):
            text += f'<label kind="{kind}">{escape(label)}</label>'
        text += "</transition>\n"
    return text + "</template>\n"


def write_model(folder, declaration, templates, system, queries):
    listed = "".join(f"<query><formula>{escape(q)}</formula></query>\n" for q in queries)
    path = folder / "model.xml"
    path.write_text(
        f"<nta>\n<declaration>{escape(declaration)}</declaration>\n{''.join(templates)}"
        f"<system>{escape(system)}</system>\n<queries>{listed}</queries></nta>"
    )
    return path


def expect(folder, declaration, templates, system, answers):
    """`answers` gives each query True, False, or the text of its extremes."""
    results = verify(write_model(folder, declaration, templates, system, answers)).values()
    verdicts = {"holds": True, "violated": False}
    found = [", ".join(r.get("extremes", ())) or verdicts.get(r["verdict"], r) for r in results]
    assert dict(zip(answers, found, strict=True)) == answers
