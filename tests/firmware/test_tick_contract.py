"""The generated C, on the host, tick by tick through each clause of the tick contract."""

import pytest

from tests.firmware.rig import HostNode, architecture, sanitizer_flags, timed

SIGNALS = "A:0, B:0, C:0, X:0, Y:0, Z:0"


def single(folder, body, functions=None, messages=SIGNALS, **keys):
    return HostNode(folder, f"P where P = {body}", architecture("P", messages, **keys), functions)


def test_these_tests_run_under_the_sanitizers(tmp_path):
    if not sanitizer_flags():
        pytest.skip("the host compiler has no ASan and UBSan")
    node = single(tmp_path, "f()", {"f": 'show("x", (&candle_process_count)[1]);'}, "")
    with pytest.raises(AssertionError, match=r"AddressSanitizer|runtime error"):
        node.run(1)


def test_the_first_tick_settles_and_a_computation_takes_effect_in_the_next(tmp_path):
    node = single(tmp_path, "null; snd(k, X); f(); snd(k, Y)")
    assert node.run(4) == {0: ["snd X", "f"], 1: ["snd Y"]}


def test_frames_from_before_the_first_reaction_are_dropped_without_a_fault(tmp_path):
    node = single(tmp_path, "loop do rcv(k, A); snd(k, X) end loop")
    frames = {-1: "A A=00", 0: "A A A A A", 2: "A"}
    assert node.run(4, frames, ["-1 status 0 2", "0 status 0 2"]) == {2: ["snd X"]}


def test_every_frame_of_a_tick_is_read_in_bus_order(tmp_path):
    candle = """P | Q | R where
        P = rcv(k, A); snd(l, FIRST)
        Q = rcv(k, B); snd(l, SECOND)
        R = select when rcv(l, FIRST) => rcv(l, SECOND); snd(k, X)
                   when rcv(l, SECOND) => rcv(l, FIRST); snd(k, Y) end select"""
    node = HostNode(tmp_path, candle, architecture("P Q R", SIGNALS, "FIRST:0, SECOND:0"))
    assert node.run(3, {1: "A B"}) == {1: ["snd X"]}
    assert node.run(3, {1: "B A"}) == {1: ["snd Y"]}


def test_a_receive_marked_in_a_reaction_gets_none_of_its_frames(tmp_path):
    node = single(tmp_path, "rcv(k, A); rcv(k, B); snd(k, X)")
    assert node.run(4, {1: "A B"}) == {}
    assert node.run(4, {1: "A", 2: "B"}) == {2: ["snd X"]}


def test_a_receive_that_is_marked_again_is_fresh(tmp_path):
    node = single(tmp_path, "loop do rcv(k, A, x); snd(k, X, x) end loop", messages="A:1, X:1")
    assert node.run(4, {1: "A=01 A=02", 2: "A=03"}) == {1: ["snd X=01"], 2: ["snd X=03"]}


def test_a_frame_that_comes_during_a_computation_is_missed(tmp_path):
    node = single(tmp_path, "f(); rcv(k, A); snd(k, X)")
    assert node.run(4, {1: "A"}) == {0: ["f"]}


def test_one_frame_reaches_every_process(tmp_path):
    candle = "P | Q where P = rcv(k, A, p); snd(k, X, p) Q = rcv(k, A, q); snd(k, Y, q)"
    node = HostNode(tmp_path, candle, architecture("P Q", "A:1, X:1, Y:1"))
    assert node.run(3, {1: "A=2a"}) == {1: ["snd X=2a", "snd Y=2a"]}


def test_only_one_arm_of_a_choice_fires(tmp_path):
    node = single(
        tmp_path,
        """select when rcv(k, A) => snd(k, X)
                  when rcv(k, B) => snd(k, Y)
                  when rcv(k, A) => snd(k, C)
                  timeout elapse(2ms) => snd(k, Z) end select""",
    )
    assert node.run(5, {1: "A B"}) == {1: ["snd X"]}
    assert node.run(5, {1: "B A"}) == {1: ["snd Y"]}
    assert node.run(5, {2: "B"}) == {2: ["snd Y"]}
    assert node.run(5, {3: "B"}) == {2: ["snd Z"]}


def test_the_outer_receive_of_a_message_wins(tmp_path):
    node = single(tmp_path, "select when rcv(k, A) => snd(k, X) in rcv(k, A); snd(k, Y) end select")
    assert node.run(3, {1: "A"}) == {1: ["snd X"]}


def test_an_outer_receive_stays_eligible_while_the_body_moves_on(tmp_path):
    body = "rcv(k, B); snd(k, Y); idle"
    node = single(tmp_path, f"select when rcv(k, A) => snd(k, X) in {body} end select")
    assert node.run(3, {1: "B A"}) == {1: ["snd X", "snd Y"]}


def test_a_timer_is_rounded_up_and_every_does_not_drift(tmp_path):
    node = single(tmp_path, "every 2500us do f(); snd(k, X) end every")
    assert node.run(8) == {0: ["f"], 1: ["snd X"], 3: ["f"], 4: ["snd X"], 6: ["f"], 7: ["snd X"]}


def test_a_timer_longer_than_a_byte_can_count(tmp_path):
    assert single(tmp_path, "elapse(70s); snd(k, X)").run(70_002) == {70_000: ["snd X"]}


def test_marking_a_timer_again_restarts_it(tmp_path):
    arms = "when rcv(k, A) => null timeout elapse(3ms) => snd(k, X)"
    node = single(tmp_path, f"loop do select {arms} end select end loop")
    assert node.run(7) == {3: ["snd X"], 6: ["snd X"]}
    assert node.run(7, {2: "A"}) == {5: ["snd X"]}
    assert node.run(7, {3: "A"}) == {6: ["snd X"]}


def test_the_outermost_expired_timer_fires(tmp_path):
    inner = "elapse(2ms); snd(k, Y)"
    node = single(tmp_path, f"select timeout elapse(2ms) => snd(k, X) in {inner} end select")
    assert node.run(4) == {2: ["snd X"]}


def test_a_finished_computation_comes_after_frames_and_before_timers(tmp_path):
    arms = "when rcv(k, A) => snd(k, X) timeout elapse(1ms) => snd(k, Y)"
    node = single(tmp_path, f"select {arms} in f(); snd(k, Z) end select")
    assert node.run(3) == {0: ["f"], 1: ["snd Z"]}
    assert node.run(3, {1: "A"}) == {0: ["f"], 1: ["snd X"]}


@pytest.mark.parametrize("wait", ["f()", "elapse(1ms)"])
def test_steps_3_and_4_fire_for_all_processes_before_settling(tmp_path, wait):
    candle = f"P | Q where P = {wait}; snd(l, GO) Q = {wait}; rcv(l, GO); snd(k, X)"
    assert HostNode(tmp_path, candle, architecture("P Q", SIGNALS, "GO:0")).run(3)[1] == ["snd X"]


def test_nested_traps_catch_at_the_innermost_handler(tmp_path):
    node = single(
        tmp_path,
        """trap when E => snd(k, X) when F => snd(k, Y) in
             trap when E => snd(k, Z); rcv(k, C); exit E in
               select when rcv(k, A) => exit E when rcv(k, B) => exit F
               in every 2ms do f() end every end select
             end trap;
             g()
           end trap""",
    )
    assert node.run(6, {1: "A", 4: "C"}) == {0: ["f"], 1: ["snd Z"], 4: ["snd X"]}
    assert node.run(6, {3: "B", 4: "A"}) == {0: ["f"], 2: ["f"], 3: ["snd Y"]}


def test_an_interrupted_computation_starts_anew(tmp_path):
    body = "loop do select when rcv(k, A) => null in f(); snd(k, X); idle end select end loop"
    functions = {"f": 'spend(2500); note("done");'}
    keys = {"node": "scheduler : ROUND_ROBIN", "blocks": timed(f="2ms .. 3ms")}
    node = single(tmp_path, body, functions, **keys)
    assert node.run(7, {2: "A"}) == {0: ["f"], 2: ["f"], 4: ["done"], 5: ["snd X"]}


def test_silent_steps_of_any_process_come_before_a_send(tmp_path):
    candle = "P | Q where P = snd(l, GO) Q = null; case x when 0 => rcv(l, GO); f() end case"
    assert HostNode(tmp_path, candle, architecture("P Q", "", "GO:0")).run(2) == {0: ["f"]}


@pytest.mark.parametrize(("line", "heard"), [("P | Q", "q"), ("Q | P", "p")])
def test_ties_between_sends_go_by_the_system_line(tmp_path, line, heard):
    candle = f"{line} where P = snd(l, GO); rcv(l, GO); q() Q = snd(l, GO); rcv(l, GO); p()"
    assert HostNode(tmp_path, candle, architecture("P Q", "", "GO:0")).run(2) == {0: [heard]}


def test_a_local_send_reaches_each_other_process_once_and_never_its_own(tmp_path):
    candle = """P | Q where
        P = select when rcv(l, GO) => own() in snd(l, GO); idle end select
        Q = select when rcv(l, GO) => rcv(l, GO); twice() end select"""
    arch = architecture("P Q", "", "GO:0")
    assert HostNode(tmp_path, candle, arch).run(3) == {}


def test_a_local_send_carries_its_payload_and_can_cancel_a_later_send(tmp_path):
    candle = """P | Q where
        P = rcv(k, A, p); snd(l, GO, p)
        Q = select when rcv(l, GO, q) => snd(k, X, q) in rcv(k, A); snd(k, Y) end select"""
    node = HostNode(tmp_path, candle, architecture("P Q", "A:1, X:1, Y:1", "GO:1"))
    assert node.run(3, {1: "A=07"}) == {1: ["snd X=07"]}


def test_frames_are_released_by_identifier_and_a_send_replaces_a_staged_one(tmp_path):
    body = "rcv(k, A, x); snd(k, Z, x); snd(k, Y); snd(k, X); snd(k, Y, x)"
    node = single(tmp_path, body, messages="A:1, Z:1 = 0x30, Y:1 = 0x20, X:1 = 0x25")
    assert node.run(3, {1: "A=09"}) == {1: ["snd Y=09", "snd X=00", "snd Z=09"]}


def test_payloads_are_little_endian_and_short_ones_use_the_low_bytes(tmp_path):
    node = single(
        tmp_path,
        """f(); snd(k, X, wide); snd(k, Y, wide); snd(k, Z, odd);
           rcv(k, A, wide); rcv(k, B, odd); g()""",
        {
            "f": "wide = 0x1122334455667788u; odd[0] = 1; odd[1] = 2; odd[2] = 3;",
            "g": 'show("wide", wide); show("odd", (uint64_t)(odd[0] + odd[1] + odd[2]));',
        },
        "A:2, B:1, X:8, Y:3, Z:3",
    )
    assert node.run(5, {2: "A=3412", 3: "B=09"}) == {
        0: ["f"],
        1: ["snd X=8877665544332211", "snd Y=887766", "snd Z=010203"],
        3: ["g", f"wide={0x1234}", "odd=9"],
    }


def test_case_tests_results_and_variables(tmp_path):
    node = single(
        tmp_path,
        """loop do rcv(k, A, x);
             case x when 2147483647 => snd(k, X)
                    when 1 => case sign() when -1 => snd(k, Y) otherwise => idle end case
                    otherwise => case odd() when true => snd(k, Z) when false => null end case
             end case
           end loop""",
        {"sign": "return -1;", "odd": "return (x & 1u) != 0u;"},
        "A:4, X:0, Y:0, Z:0",
    )
    frames = {1: "A=ffffff7f", 2: "A=01000000", 4: "A=02000000", 6: "A=ffffffff"}
    expected = {1: ["snd X"], 2: ["sign"], 3: ["snd Y"], 4: ["odd"], 6: ["odd"], 7: ["snd Z"]}
    assert node.run(9, frames) == expected


def test_variables_are_passed_by_address_and_constants_by_value(tmp_path):
    body = "fill(x, -3); fill(y, 5); snd(k, X, x); snd(k, Y, y)"
    functions = {"fill": "*argument1 = (uint16_t)argument2;"}
    assert single(tmp_path, body, functions, "X:2, Y:2").run(3)[2] == ["snd X=fdff", "snd Y=0500"]


def test_a_gateway_keeps_equal_identifiers_on_its_two_buses_apart(tmp_path):
    candle = """Up | Down where
        Up = loop do rcv(k, A, up); snd(far, X, up) end loop
        Down = loop do rcv(far, B, down); snd(k, Y, down) end loop"""
    arch = """
        node n
          board : stm32f405
          tickHz : 1000
          processes : Up, Down
        process Up
          channels : k -> CAN_1, far -> CAN_0
        process Down
          channels : k -> CAN_1, far -> CAN_0
        channel k
          bps : 500000
          messages : <A:1 = 5, Y:1 = 6>
        channel far
          bps : 250000
          format : extended
          messages : <B:1 = 5, X:1 = 0x1FFFFFFF>
        """
    node = HostNode(tmp_path, candle, arch)
    assert node.run(4, {1: "A=01", 2: "A=02 far.B=03"}) == {
        1: ["snd far.X=01"],
        2: ["snd far.X=02", "snd Y=03"],
    }


def test_a_net_with_more_places_than_a_byte_can_number(tmp_path):
    node = single(tmp_path, "null; " * 300 + "rcv(k, A); snd(k, X)")
    assert node.run(3, {1: "A"}) == {1: ["snd X"]}
