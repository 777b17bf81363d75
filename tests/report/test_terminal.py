"""The text that follows the verdicts."""

from candle_build.report.terminal import assumptions_text


def test_systems_that_assume_the_same_share_one_list():
    text = assumptions_text([("a", ("x", "y")), ("b", ("x", "y"))])
    assert text == "These results assume that:\n  - x\n  - y"


def test_a_list_names_its_systems_when_others_differ():
    text = assumptions_text([("a", ("x",)), ("b", ("x", "y")), ("c", ("x",)), ("d", ())])
    assert text.split("\n\n") == [
        "The results of a; c assume that:\n  - x",
        "The results of b assume that:\n  - x\n  - y",
    ]


def test_no_assumptions_give_no_heading():
    assert assumptions_text([("a", ())]) == ""
