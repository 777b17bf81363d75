"""Each mistake has a message, a place, and where there is one, a fix."""

import pytest

from tests.support import architecture, candle, write_system

ONE, TWO, PAIR = architecture("a: P"), architecture("a: P; b: Q"), architecture("a: P Q")


def alone(body):
    return f"P where\nP = {body}"


def both(first, second):
    return f"P | Q where\nP = {first}\nQ = {second}"


def check(tmp_path, program, arch, props=None):
    return candle("check", write_system(tmp_path, program, arch, props, stem="s"))


PROGRAM_ERRORS = [
    (alone("snd(kk, A)"), ONE, "2:9: error: undeclared channel 'kk'", "did you mean 'k'?"),
    (alone("rcv(k, C)"), ONE, "2:12: error: undeclared message 'C' on channel 'k'", "add it"),
    ("Q where\nP = idle", ONE, "1:1: error: undeclared process 'Q'", ""),
    (alone("exit X"), ONE, "2:10: error: undeclared exception 'X'", "trap when X"),
    (alone("trap when X => exit X in f() end trap"), ONE, "2:25: error: undeclared exception", ""),
    (both("idle", "idle"), ONE, "1:5: error: process 'Q' is on no node", "processes"),
    (both("rcv(k, A, v)", "rcv(k, B, v)"), PAIR, "3:15: error: variable 'v' is used by two", ""),
    (both("snd(k, A)", "snd(k, A)"), TWO, "3:5: error: message 'A' is sent by two nodes", "CAN"),
    (both("idle", "snd(m, L)"), TWO, "3:9: error: process 'Q' has no port for 'm'", "channels"),
    (alone("loop do snd(k, A) end loop"), ONE, "2:13: error: process 'P' can go round", ""),
    (alone("loop do case v when 0 => f() when 1 => null end case end loop"), ONE, "go round", ""),
    (alone("loop do trap when X => null in exit X end trap end loop"), ONE, "go round", ""),
    (alone("loop do select when rcv(k, A) => f() in null end select end loop"), ONE, "round", ""),
    (
        both("loop do snd(m, L); rcv(m, M) end loop", "loop do rcv(m, L); snd(m, M) end loop"),
        PAIR,
        "for ever within one reaction, through local messages",
        "",
    ),
    (alone("every 0 do f() end every"), ONE, "2:11: error: this time must be at least 1us", ""),
    (alone("elapse(1.5)"), ONE, "'1.5' is not a whole number", "1.5ms"),
    (alone("elapse(0.0001ms)"), ONE, "not a whole number of microseconds", ""),
    (alone("elapse(5min)"), ONE, "unknown unit 'min'", ""),
    (alone("elapse(milisecond(5))"), ONE, "is not a unit of time", "'milliseconds'"),
    (alone("elapse(PERIOD)"), ONE, "undeclared constant 'PERIOD'", "const PERIOD"),
    (alone("elapse(100000s)"), ONE, "at most 24 hours", ""),
    (alone("f() g()"), ONE, "2:9: error: expected ';'", ""),
    (alone("loop do f() end lop"), ONE, "expected 'loop', but found 'lop'", "'loop'?"),
    (alone("loop do f()"), ONE, "but found the end of the file", ""),
    (alone("f() /* open"), ONE, "2:9: error: this comment is never closed", ""),
    (alone("f(); f(1)"), ONE, "'f' has 1 arguments here, and 0 on line 2", ""),
    (alone("snd(k, A, INT8_MAX)"), ONE, "'INT8_MAX' is reserved in C", ""),
    (alone("uint_fast8_t()"), ONE, "'uint_fast8_t' is reserved in C", ""),
    (alone("main()"), ONE, "'main' is reserved in C", ""),
    (alone("snd(k, A, f); f()"), ONE, "both a variable and a function", ""),
    (alone("case f() when 1 => idle when true => idle end case"), ONE, "already an arm for 1", ""),
    (alone("case f() otherwise => idle when 1 => idle end case"), ONE, "must be the last arm", ""),
    (alone("rcv(k, A, v); case v when 256 => idle end case"), ONE, "holds 0 to 255", ""),
    ("P | P where\nP = idle", ONE, "on the system line twice", "Left = P"),
    ("P(1) where\nP = idle", ONE, "takes 0 arguments, not 1", ""),
    ("P(1) where\nP(f) = f()", ONE, "stands for the number 1, but a function is needed", ""),
    (alone("idle\nP = null"), ONE, "3:1: error: process 'P' is already defined on line 2", ""),
    (alone("loop do " * 60 + "f()" + " end loop" * 60), ONE, "nested more than 50 deep", ""),
    (alone("loop do " * 900 + "f()" + " end loop" * 900), ONE, "nested too deeply", ""),
]


@pytest.mark.parametrize(
    ("program", "arch", "message", "fix"), PROGRAM_ERRORS, ids=lambda v: v[:30]
)
def test_program_errors(tmp_path, program, arch, message, fix):
    status, _, err = check(tmp_path, program, arch)
    assert status == 2
    assert err.startswith(f"{tmp_path / 's.candle'}:")
    assert message in err
    assert fix in err


ARCHITECTURE_ERRORS = [
    (architecture("a: P", "A:9"), "message 'A' has 9 bytes"),
    (architecture("a: P", "A:1, B:1 = 0"), "duplicate identifier 0x0: 'A' has it too"),
    (architecture("a: P", "A:1 = 0x800"), "identifier 0x800 is outside 0 .. 0x7ff"),
    (architecture("a: P", "A:1, A:2"), "message 'A' is listed twice"),
    (architecture("a: P", bps=123_457), "cannot make a bit rate of 123457"),
    (architecture("a: P", bps=2_000_000), "cannot make a bit rate"),
    (architecture("a: P", extra="computation f\n time : 1us .. 751us"), "do not fit the tick"),
    (architecture("a: P", extra="computation g\n time : 5us"), "has no computation 'g'"),
    (architecture("a: P", extra="computation f\n time : 9us .. 5us"), "from its least to its most"),
    (architecture("a: P", node_keys=" isrTime : 1ms"), "isrTime does not fit the tick"),
    (architecture("a: P", node_keys=" board : stm32f104"), "unknown board 'stm32f104'"),
    (architecture("a: P", node_keys=" schedular : HYBRID"), "did you mean 'scheduler'?"),
    (architecture("a: P", node_keys=" scheduler : ROUNDROBIN"), "did you mean 'ROUND_ROBIN'?"),
    (architecture("a: P", node_keys=" tickHz : 500"), "'tickHz' is already given on line 2"),
    (architecture("a: P", node_keys=" ports : CAN_0"), "node 'a' has no port LOCAL_DATA"),
    (architecture("a: P", node_keys=" wordsize : 16"), "has 32-bit words"),
    (architecture("a: P R"), "undeclared process 'R'"),
    (ONE.replace("1000\n", "3000\n"), "not a whole number of microseconds"),
    (ONE.replace("CAN_0", "CAN_1"), "has no controller for CAN_1"),
    (ONE.replace(" bps : 100000\n", ""), "is a CAN bus, and has no 'bps'"),
    (ONE.replace(" tickHz : 1000\n", ""), "node 'a' has no 'tickHz'"),
    (ONE.replace("LOCAL_DATA", "CAN_0"), "already carries channel 'k'"),
    (ONE + "node b\n tickHz : 10\n processes : P", "process 'P' is on two nodes, 'a' and 'b'"),
    ("", "the architecture has no node"),
]


@pytest.mark.parametrize(("arch", "message"), ARCHITECTURE_ERRORS, ids=lambda v: v[-30:])
def test_architecture_errors(tmp_path, arch, message):
    status, _, err = check(tmp_path, alone("f(); snd(k, A)"), arch)
    assert status == 2
    assert err.startswith(f"{tmp_path / 's.arch'}:")
    assert message in err


def test_a_local_channel_stays_on_one_node(tmp_path):
    arch = TWO.replace("k -> CAN_0\n", "k -> CAN_0, m -> LOCAL_DATA\n")
    assert (
        "local channel 'm' is used from two nodes" in check(tmp_path, both("idle", "idle"), arch)[2]
    )


@pytest.mark.parametrize(
    ("props", "message"),
    [
        ("p : fo -> foo", "1:5: error: the program has no computation 'fo'"),
        ("p : never snd(k, Z)", "undeclared message 'Z'"),
        ("p : never snd(j, A)", "undeclared channel 'j'"),
        ("p : never Q.foo", "undeclared process 'Q'"),
        ("p : never exit X", "has no 'exit X'"),
        ("p : never foo = 7", "no case has an arm that takes 7 from 'foo'"),
        ("p : tx buffers z", "undeclared node 'z'"),
        ("p : tx buffers a <= 1ms", "this cannot be a count"),
        ("p : foo -> foo within LIMIT", "undeclared constant 'LIMIT'"),
        ("p : foo -> foo within", "expected"),
        ("p : deadlock free\nP : deadlock free", "2:1: error: there is already a property 'p'"),
        ("auto.tx.a : deadlock free", "are reserved"),
        ("\np : query A[] nothing > 1", "2:15: error: undeclared name 'nothing'"),
        ("-- only a comment", "there is no property here"),
        ("", "there is no property here"),
    ],
)
def test_property_errors(tmp_path, props, message):
    path = write_system(tmp_path, alone("case foo() when 1 => snd(k, A) end case"), ONE)
    path.with_suffix(".props").write_text(props)
    status, out, err = candle("verify", path, "--json")
    assert (status, out) == (2, "")
    assert f"{path.with_suffix('.props')}:" in err
    assert message in err


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("snd(k, A)", "2:5: warning: nobody receives message 'A'"),
        ("rcv(k, A)", "2:5: warning: nobody sends message 'A'"),
        ("idle; f()", "2:11: warning: unreachable code"),
        ("loop do f() end loop; g()", "2:27: warning: unreachable code"),
        ("trap when X => g() in f() end trap", "nothing exits with 'X'"),
        ("elapse(1500us)", "2:12: warning: 1500us is rounded up to 2000us"),
        ("idle\nR = idle", "3:1: warning: process 'R' is not on the system line"),
    ],
)
def test_warnings(tmp_path, body, message):
    status, _, err = check(tmp_path, alone(body), ONE)
    assert status == 0
    assert message in err


@pytest.mark.parametrize(
    "program",
    [
        both("every 1ms do snd(m, L) end every", "loop do rcv(m, L); snd(m, M) end loop"),
        both("loop do snd(m, L); rcv(m, M) end loop", "loop do rcv(m, L); f(); snd(m, M) end loop"),
        both("loop do snd(m, L); rcv(m, L) end loop", "idle"),
        both("loop do trap when X => null in f(); exit X end trap end loop", "idle"),
    ],
)
def test_loops_that_take_time_are_accepted(tmp_path, program):
    assert check(tmp_path, program, PAIR)[0] == 0


def test_a_diagnostic_quotes_the_line_with_a_caret_and_the_fix(tmp_path):
    _, _, err = check(tmp_path, "P where\nP =\n\tsnd(kk, A)", ONE)
    assert err.splitlines()[1:] == ["  \tsnd(kk, A)", "  \t    ^", "  fix: did you mean 'k'?"]


def test_one_run_reports_several_errors(tmp_path):
    _, _, err = check(tmp_path, alone("snd(k, X); rcv(j, A)"), architecture("a: P", "A:9"))
    assert err.count("error:") == 3


def test_a_missing_or_unreadable_file_is_never_passed_over(tmp_path):
    path = write_system(tmp_path, alone("idle"), None)
    assert "system.arch: error: cannot read the file" in candle("verify", path)[2]
    write_system(tmp_path, alone("idle"), ONE)
    path.with_suffix(".props").symlink_to(tmp_path / "gone")
    assert candle("verify", path)[0] == 2
