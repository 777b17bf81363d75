"""The systems of Almohammad's thesis, against figures from an independent implementation."""

import json
import subprocess
import sys

import pytest

from tests.support import candle, figures, shared_file, verify

PROGRAMS = ("flow", "boiler", "alarm", "abs", "abs19")


def expected(kind):
    return json.loads(shared_file("cases/expected.json").read_text())[kind]


@pytest.mark.parametrize("name", PROGRAMS)
def test_each_passes_the_checks_unchanged(name):
    assert candle("check", shared_file(f"cases/{name}.candle"))[0] == 0


@pytest.mark.parametrize("index", range(10))
def test_figures(index):
    assert len(expected("cases")) == 10
    case = expected("cases")[index]
    timing = ("--timing", case["timing"]) if "timing" in case else ()
    found = figures(verify(shared_file(f"cases/{case['file']}"), *timing))
    assert {name: found[name] for name in case["results"]} == case["results"]
    assert all(found[name]["verdict"] == "holds" for name in found if name.startswith("auto."))


def test_buffer_counts_at_scale(tmp_path):
    for entry in expected("scale"):
        offsets = ["--offsets"] * entry["offsets"]
        script = shared_file("cases/scale.py")
        subprocess.run(
            [sys.executable, script, str(entry["pairs"]), *offsets, tmp_path], check=True
        )
        results = verify(tmp_path / f"flow{entry['pairs']}.candle", "--only", "tx", "--only", "rx")
        assert (results["tx"]["value"], results["rx"]["value"]) == (entry["tx"], entry["rx"])


def test_the_brake_computation_is_cut_off_round_after_round():
    trace = verify(shared_file("cases/abs.candle"), "--only", "brake")["brake"]["trace"]
    starts = [index for index, event in enumerate(trace) if event.get("starts_round")]
    assert len(starts) == 3
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        cuts = [event for event in trace[start:end] if event["event"] == "ABS() is cut off"]
        assert {(event["node"], event["source"]) for event in cuts} == {
            ("control", "abs.candle:17")
        }


@pytest.mark.parametrize("name", PROGRAMS)
def test_printed_bcandle_gives_the_answers_of_the_bounds_model(tmp_path, name):
    program = shared_file(f"cases/{name}.candle")
    assert candle("show", "bcandle", program, "-o", tmp_path / "printed.bcandle")[0] == 0
    printed = verify(tmp_path / "printed.bcandle", "--props", program.with_suffix(".props"))
    assert figures(printed) == figures(verify(program, "--timing", "bounds"))
    assert all(result["verdict"] != "unknown" for result in printed.values())


def test_printed_uppaal_models_give_the_same_figures(tmp_path):
    assert candle("generate", shared_file("cases/boiler.candle"), "-o", tmp_path)[0] == 0
    models = tmp_path / "models"
    refill = verify(models / "refill.xml", "--props", models / "refill.q")
    assert [result.get("value") for result in refill.values()] == [None, 5360, 820]
    assert verify(models / "rx.xml")["q1"]["value"] == 2
    assert verify(models / "live.xml")["q1"]["verdict"] == "holds"
