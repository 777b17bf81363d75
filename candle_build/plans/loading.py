"""Picks the front end for a file. Each is imported only when it is needed."""

from importlib import import_module
from pathlib import Path

from candle_build.diagnostics import did_you_mean, input_error, whole_file
from candle_build.plans.plan import Options, Plan

FRONT_ENDS = {
    ".candle": "candle",
    ".bcandle": "bcandle",
    ".xml": "uppaal",
    ".cta": "cta",
    ".actors": "actors",
    ".rcx": "rcx",
}


def load_plan(path: Path, options: Options) -> Plan:
    suffix = path.suffix.lower()
    if suffix not in FRONT_ENDS:
        fix = did_you_mean(suffix, FRONT_ENDS, f"give a file that ends in {', '.join(FRONT_ENDS)}")
        raise input_error(whole_file(path), "cannot tell what kind of file this is", fix)
    if suffix != ".candle" and (options.arch or options.timing == "tick"):
        message = "only a .candle program has an architecture, and a tick model"
        raise input_error(whole_file(path), message, "leave out --arch and --timing")
    plan: Plan = import_module(f"candle_build.plans.{FRONT_ENDS[suffix]}").load(path, options)
    return plan
