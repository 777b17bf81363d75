"""Slot order, pre-emption and atomic update, on the host."""

import pytest

from tests.firmware.rig import HostNode, architecture, timed

BUSY = "C | B | A where " + " ".join(f"{p} = loop do {p.lower()}() end loop" for p in "ABC")


def busy_node(folder, scheduler, processes, functions=None, blocks=""):
    arch = architecture(processes, "", node=f"scheduler : {scheduler}", blocks=blocks)
    return HostNode(folder, BUSY, arch, functions)


def order(log, ticks):
    return ["".join(log.get(tick, [])) for tick in range(ticks)]


def test_cooperative_runs_all_in_the_order_of_the_nodes_list(tmp_path):
    assert order(busy_node(tmp_path, "COOPERATIVE", "B A C").run(2), 2) == ["bac", "bac"]


def test_round_robin_gives_each_process_its_weight_of_slots(tmp_path):
    node = busy_node(tmp_path, "ROUND_ROBIN", {"B": "weight : 2", "A": "", "C": "weight : 3"})
    assert order(node.run(13), 13) == list("bbacccbbacccb")


def test_slots_rotate_whether_or_not_they_are_used(tmp_path):
    candle = "A | B | C where A = idle B = loop do b() end loop C = elapse(3ms); c()"
    node = HostNode(tmp_path, candle, architecture("A B C", "", node="scheduler : ROUND_ROBIN"))
    assert node.run(8) == {1: ["b"], 4: ["b"], 5: ["c"], 7: ["b"]}


def test_hybrid_runs_cooperative_processes_and_then_the_slots_owner(tmp_path):
    node = busy_node(tmp_path, "HYBRID", {"A": "weight : 2", "B": "cooperative : true", "C": ""})
    assert order(node.run(4), 4) == ["ba", "ba", "bc", "ba"]


def test_under_hybrid_a_long_computation_gets_what_cooperative_ones_leave(tmp_path):
    processes = {"A": "", "B": "cooperative : true", "C": "cooperative : true"}
    functions = {"a": 'spend(1100); note("!");', "b": "spend(200);", "c": "spend(300);"}
    node = busy_node(tmp_path, "HYBRID", processes, functions, timed(a="1100us"))
    assert order(node.run(4), 4) == ["bca", "bc", "bc!", "bca"]


def test_fixed_priority_passes_the_rest_of_a_tick_down_the_list(tmp_path):
    assert order(busy_node(tmp_path, "FIXED_PRIORITY", "B C A").run(2), 2) == ["bca", "bca"]


def test_fixed_priority_pre_empts_at_ticks(tmp_path):
    candle = "L | H where H = elapse(1ms); high(); elapse(1ms); high() L = low()"
    blocks = timed(high="1500us", low="2200us")
    arch = architecture("H L", "", node="scheduler : FIXED_PRIORITY", blocks=blocks)
    functions = {"high": 'spend(1500); note("high ends");', "low": 'spend(2200); note("low ends");'}
    assert HostNode(tmp_path, candle, arch, functions).run(8) == {
        0: ["low"],
        1: ["high"],
        2: ["high ends"],
        3: ["low ends"],
        4: ["high"],
        5: ["high ends"],
    }


def test_a_long_computation_keeps_its_locals_across_slots(tmp_path):
    functions = {
        name: f'int mine = {n}; spend(1500); show("mine", (uint64_t)mine);'
        for n, name in enumerate("abc")
    }
    node = busy_node(
        tmp_path, "ROUND_ROBIN", "A B C", functions, timed(**dict.fromkeys("abc", 1500))
    )
    assert order(node.run(7), 7) == ["a", "b", "c", "mine=0", "mine=1", "mine=2", "a"]


@pytest.fixture(scope="module", params=["ROUND_ROBIN", "HYBRID", "FIXED_PRIORITY"])
def updater(request, tmp_path_factory):
    """Changes x at the start of a computation of three ticks, and y at its end."""
    candle = """P where P =
        rcv(k, SET, x);
        select when rcv(k, STOP) => null when rcv(k, SET, x) => null timeout elapse(9ms) => null
        in update(); elapse(1ms) end select;
        snd(k, X, x); snd(k, Y, y)"""
    keys = {"node": f"scheduler : {request.param}", "blocks": timed(update="2ms .. 3ms")}
    arch = architecture("P", "SET:1, STOP:0, X:1, Y:3", **keys)
    functions = {"update": "x++; y[0] = 1; spend(2500); y[2] = 2;"}
    return HostNode(tmp_path_factory.mktemp("updater"), candle, arch, functions)


def test_a_long_computation_commits_all_its_changes(updater):
    assert updater.run(7, {1: "SET=10"})[5] == ["snd X=11", "snd Y=010002"]


@pytest.mark.parametrize("tick", [2, 3, 4], ids=["early", "late", "finished"])
def test_an_interrupted_long_computation_leaves_no_partial_update(updater, tick):
    assert updater.run(7, {1: "SET=10", tick: "STOP"})[tick] == ["snd X=10", "snd Y=000000"]


def test_the_interrupting_frames_payload_survives_the_undoing(updater):
    assert updater.run(7, {1: "SET=10", 2: "SET=20"})[2] == ["snd X=20", "snd Y=000000"]


def test_a_commit_is_not_undone_by_a_later_interruption(updater):
    assert updater.run(7, {1: "SET=10", 5: "STOP"})[5] == ["snd X=11", "snd Y=010002"]
