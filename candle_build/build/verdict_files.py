"""Keeps a result between builds.

The file names the model that it is about, and carries its own checksum, so a stale or damaged
one is never believed. Its trace cites anchors, not lines, so it outlives a change of layout.
"""

import hashlib
import json
from dataclasses import fields
from pathlib import Path
from typing import Any

from candle_build.checker.results import Result, TraceEvent, Verdict
from candle_build.diagnostics import Position
from candle_build.models.landmarks import Landmark
from candle_build.plans.plan import Plan


def _checksum(model: str, record: object) -> str:
    return hashlib.sha256((model + json.dumps(record, sort_keys=True)).encode()).hexdigest()


def dump(result: Result, model: str, plan: Plan) -> str:
    """`model` is the text of the property's .xml file."""
    anchors: dict[Position, list[str]] = {}
    for name, at in plan.anchors.items():
        anchors.setdefault(at, []).append(name)

    def event_record(event: TraceEvent) -> dict[str, Any]:
        # The instances of one definition share their positions.
        names = anchors.get(event.at, []) if event.at else []
        own = [name for name in names if name.split()[0] == event.process]
        return {**_values(event), "at": next(iter(own or names), None)}

    trace = None if result.trace is None else list(map(event_record, result.trace))
    record = {**_values(result), "verdict": result.verdict.value, "trace": trace}
    return json.dumps({"checksum": _checksum(model, record), "result": record}, indent=1)


def _values(item: Result | TraceEvent) -> dict[str, Any]:
    return {part.name: getattr(item, part.name) for part in fields(item)}


def load(file: Path, model_file: Path, plan: Plan) -> Result | None:
    """None unless the file is whole, and about that model."""
    try:
        stored = json.loads(file.read_bytes())
        record = stored["result"]
        if stored["checksum"] != _checksum(model_file.read_bytes().decode(), record):
            return None
        events = record["trace"]
        record["trace"] = events and tuple(_event(event, plan) for event in events)
        record.update(verdict=Verdict(record["verdict"]), extremes=tuple(record["extremes"]))
        return Result(**record)
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _event(record: dict[str, Any], plan: Plan) -> TraceEvent:
    landmark = record["landmark"] and Landmark(*record["landmark"])
    return TraceEvent(**{**record, "at": plan.anchors.get(record["at"]), "landmark": landmark})
