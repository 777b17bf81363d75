"""Different ways of writing, or of saving, the same thing."""

import re

import pytest

from candle_build.project import load_system
from tests.support import architecture, candle, figures, verify, write_system

ARCH = architecture("a: P")


def meaning(tmp_path, program, arch=ARCH):
    status, out, err = candle("show", "bcandle", write_system(tmp_path, program, arch))
    assert status == 0, err
    return out.split("\nconst")[0].strip()


@pytest.mark.parametrize(
    "bodies",
    [
        [
            f"elapse({t})"
            for t in ("2000000", "microseconds(2000000)", "milliseconds(2000)", "seconds(2)")
        ],
        [
            f"elapse({t})"
            for t in ("2000", "2000us", "2ms", "2 ms", "0.002s", "2000µs", "0x7d0", "2k")
        ],
        [
            "snd(k, A, v)",
            "snd(k, A.v)",
            "snd ( k , A . v ) -- a comment",
            "snd(k, /* é */ A, v) // too",
        ],
        ["rcv(k, A)", "rcv(k, A._)", "rcv(k, A);"],
        ["null", "elapse(0)"],
        [
            f"select when rcv(k, A) => f(){end} {arm} elapse(1ms) => g(){end} end select"
            for arm in ("when", "timeout", "when timeout")
            for end in ("", ";")
        ],
        [f"case f() when {one} => g() otherwise => h() end case" for one in ("1", "true", "0x1")],
    ],
    ids=lambda bodies: bodies[0][:20],
)
def test_spellings_of_a_statement(tmp_path, bodies):
    assert len({meaning(tmp_path, f"P where P = {body}") for body in bodies}) == 1


def test_constants_and_parameters_are_replaced(tmp_path):
    plain = "P where P = every 3ms do read(4); snd(k, B, v) end every"
    general = """
        const N = 3
        const PERIOD = milliseconds(N)
        P(k, B, read, v, PERIOD)
        where
        const FOUR = 4;
        P(bus, message, f, x, t) = every t do f(FOUR); snd(bus, message, x) end every
    """
    assert meaning(tmp_path, general) == meaning(tmp_path, plain)


def test_instances_are_numbered_or_named_and_share_a_block(tmp_path):
    program = "W(f) | W(g) | Last = W(h) where W(step) = step(); rcv(k, A)"
    arch = ARCH.replace(": P", ": W_0, W_1, Last").replace("process P", "process W")
    system = load_system(write_system(tmp_path, program, arch)).system
    assert list(system.processes) == ["W_0", "W_1", "Last"]
    assert list(system.nodes["a"].functions) == ["f", "g", "h"]


def test_defaults_of_the_architecture(tmp_path):
    arch = architecture("a: P; b: Q", "A:1, B:2 = 0x120, C:0").replace("1000\n", "2000\n", 1)
    system = load_system(write_system(tmp_path, "P | Q where P = idle Q = idle", arch)).system
    assert [(n.isr_us, n.board.name) for n in system.nodes.values()] == [
        (125, "stm32f103"),
        (250, "stm32f103"),
    ]
    assert [m.identifier for m in system.channels["k"].messages.values()] == [0, 0x120, 2]
    assert system.channels["m"].is_local


def test_keys_and_their_fixed_values_ignore_case(tmp_path):
    arch = architecture("a: P", node_keys=" scheduler : ROUND_ROBIN\n board : stm32f405")
    shouted = arch
    for word in (
        "node",
        "tickHz",
        "scheduler",
        "ROUND_ROBIN",
        "stm32f405",
        "CAN_0",
        "bps",
        "LOCAL_DATA",
    ):
        shouted = shouted.replace(word, word.swapcase())
    program = "P where P = f()"
    assert meaning(tmp_path, program, shouted.replace("100000", "100k")) == meaning(
        tmp_path, program, arch
    )


SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian, no mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: re.sub(r"  | (?=[:=])", "\t", text).encode(),
    "non-breaking spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "trailing blanks": lambda text: text.replace("\n", "  \n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("saved", SAVINGS.values(), ids=SAVINGS.keys())
def test_however_the_files_were_saved(tmp_path, saved):
    program = "-- débit\nP where\nP = every 2000µs do f() end every\n"
    path = write_system(
        tmp_path / "a folder", program, "-- é\n" + ARCH, "p : f -> f within 3 ms -- é\n"
    )
    expected = figures(verify(path))
    assert expected["p"] == {"verdict": "holds", "worst_us": 3000, "best_us": 1000}
    for file in path.parent.iterdir():
        file.write_bytes(saved(file.read_text(encoding="utf-8")))
    assert figures(verify(path)) == expected
