"""What the command prints, and its exit statuses."""

import json
import shutil
import signal
import subprocess
import sys

import pytest

from tests.checker.models import template, write_model
from tests.support import ROOT, candle, verify

FLOW = ROOT / "examples/flow/flow.candle"


def with_deadline(tmp_path, deadline):
    (tmp_path / "flow.props").write_text(
        f"control : measureFlow -> adjustValve within {deadline}us"
    )
    return "--props", tmp_path / "flow.props"


def test_a_deadline_holds_at_the_worst_case_and_fails_one_microsecond_under(tmp_path):
    worst = verify(FLOW)["control"]["worst_us"]
    assert candle("verify", FLOW, *with_deadline(tmp_path, worst))[0] == 0
    status, out, _ = candle("verify", FLOW, *with_deadline(tmp_path, worst - 1))
    assert status == 1
    assert "1 us late" in out
    assert "These results assume" in out

    trace = verify(FLOW, *with_deadline(tmp_path, worst - 1))["control"]["trace"]
    start, end = (event for event in trace if "remark" in event)
    assert end["time_us"] - start["time_us"] == worst
    assert (end["node"], end["process"], end["event"]) == (
        "valve",
        "Regulator",
        "adjustValve() returns",
    )
    line = int(end["source"].removeprefix("flow.candle:"))
    assert "adjustValve()" in FLOW.read_text().splitlines()[line - 1]


def test_json_is_alone_on_standard_output():
    report = json.loads(candle("verify", FLOW, "--json")[1])
    assert list(report) == ["format", "assumptions", "results"]
    assert report["format"] == 1
    assert any("bus" in assumption for assumption in report["assumptions"])


@pytest.mark.parametrize(
    "arguments",
    [
        ("verify", "absent.candle"),
        ("verify", ROOT / "README.md"),
        ("verify", FLOW, "--only", "contrl"),
        ("verify", FLOW, "--props", "absent.props"),
        ("verify", ROOT / "examples/cell/cell.bcandle", "--timing", "tick"),
        ("show", "timing", ROOT / "examples/cell/cell.bcandle"),
        ("generate", FLOW, "-o", FLOW),
    ],
)
def test_bad_usage(arguments):
    status, out, err = candle(*arguments)
    assert (status, out) == (2, "")
    assert ": error: " in err


def test_a_net_is_drawn():
    assert '"1: measureFlow()\\nflow.candle:' in candle("show", "net", FLOW)[1]
    if not shutil.which("dot"):
        pytest.skip("Graphviz is not installed")
    assert "<svg" in candle("show", "net", FLOW, "--format", "svg")[1]


@pytest.fixture
def endless(tmp_path):
    """Its second query has far more states than any test could wait for."""
    counter = template(
        "P", "A", "A -> A | | | n[i] = (n[i] + 1) % 30000", parameter="const int[0,3] i"
    )
    return write_model(
        tmp_path, "int n[4];", [counter], "system P;", ["E<> n[0] == 1", "A[] n[0] >= 0"]
    )


@pytest.mark.parametrize(
    ("limit", "amount", "words"),
    [("--time-limit", 1, "time limit of 1 s"), ("--memory-limit", 20, "memory limit of 20 MB")],
)
def test_a_limit_leaves_a_property_undecided(endless, limit, amount, words):
    status, out, _ = candle("verify", endless, "--json", "-j", 1, limit, amount)
    first, second = json.loads(out)["results"]
    assert (status, first["verdict"], second["verdict"]) == (3, "holds", "unknown")
    assert f"{words} ran out; raise it" in second["reason"]


def test_a_long_check_shows_progress_and_stops_on_ctrl_c(endless):
    command = [sys.executable, "-m", "candle_build", "verify", endless]
    with subprocess.Popen(
        command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        assert " states, " in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=30)
    assert process.returncode == 130
    assert "'q2' is undecided: interrupted" in out
    assert "Traceback" not in err


def test_start_up_imports_nothing_heavy():
    code = "import sys, candle_build.cli.main; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not {"lark", "jinja2", "yaml", "SCons", "_candle_core"} & set(modules)
