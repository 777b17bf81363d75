"""Each feature of UPPAAL's language, on a model small enough to work out by hand."""

import pytest

from tests.checker.models import expect, template, write_model
from tests.support import candle, verify

STILL = template("P", "A")


def test_strict_and_closed_bounds(tmp_path):
    p = template("P", "A: x < 5; B; C; D", "A -> B | x > 4", "A -> C | x >= 5", "A -> D | x == 4")
    answers = {
        "E<> P.B": True,
        "E<> P.C": False,
        "E<> P.D && x < 4": False,
        "E<> P.B && x != 7": True,
    }
    answers |= {"sup{P.A}: x": "x < 5", "inf{P.B}: x": "x > 4", "inf{P.D}: x": "x >= 4"}
    answers |= {"sup{P.B}: x": "x has no bound", "A[] P.A imply x + 1 < 6": True}
    expect(tmp_path, "clock x;", [p], "system P;", answers)


def test_a_trace_between_strict_bounds_has_a_fractional_time(tmp_path):
    p = template("P", "A: x < 5; B", "A -> B | x > 4")
    result = verify(write_model(tmp_path, "clock x;", [p], "system P;", ["A[] !P.B"]))["q1"]
    assert 4 < result["trace"][0]["time_us"] < 5


def test_binary_channels_need_a_partner_and_the_sender_updates_first(tmp_path):
    p = template("P", "A; B; C", "A -> B | | c! | n = 2", "B -> C | | c!")
    q = template("Q", "A; B", "A -> B | n == 0 | c? | n *= 3")
    answers = {"E<> n == 6": True, "E<> P.C": False, "A[] P.B == Q.B": True}
    expect(tmp_path, "chan c; int n;", [p, q], "system P, Q;", answers)


def test_a_broadcast_takes_everyone_who_can_hear_it_in_system_order(tmp_path):
    p = template("P", "A; B", "A -> B | | c!")
    r = template("R", "A; B", "A -> B | i != 2 | c? | n = n * 10 + i", parameter="const int[1,3] i")
    answers = {"A[] P.B imply n == 13 && R(2).A": True, "E<> P.B": True}
    expect(tmp_path, "broadcast chan c; int n;", [p, r], "system P, R;", answers)


def test_a_listener_stays_behind_exactly_where_its_clock_guard_is_false(tmp_path):
    p = template("P", "A; B!u", "A -> B | | c!")
    q = template("Q", "A; B", "A -> B | x >= 2 && x <= 3 | c?")
    answers = {"E<> P.B && Q.A && x < 2": True, "E<> P.B && Q.A && x > 3": True}
    answers["A[] P.B && x >= 2 && x <= 3 imply Q.B"] = True
    expect(tmp_path, "broadcast chan c; clock x;", [p, q], "system P, Q;", answers)


def test_an_urgent_channel_stops_time_only_while_it_can_fire(tmp_path):
    p = template("P", "A; B", "A -> B | | c!")
    q = template("Q", "A: x <= 3; B; C", "A -> B | x == 3", "B -> C | | c?")
    answers = {"sup{P.A}: x": "x <= 3", "E<> Q.C && x > 3": True}
    expect(tmp_path, "urgent chan c; clock x;", [p, q], "system P, Q;", answers)


@pytest.mark.parametrize(("mark", "interleaves"), [("u", True), ("c", False)])
def test_urgent_and_committed_locations(tmp_path, mark, interleaves):
    p = template("P", f"A!{mark}; B", "A -> B")
    q = template("Q", "A; B", "A -> B")
    answers = {"E<> P.A && x > 0": False, "E<> P.A && Q.B": interleaves}
    expect(tmp_path, "clock x;", [p, q], "system P, Q;", answers)


def test_a_cycle_of_committed_locations_ends(tmp_path):
    p = template("P", "A!c; B!c", "A -> B | | | n = (n + 1) % 50", "B -> A")
    expect(tmp_path, "int n;", [p], "system P;", {"sup: n": "n <= 49", "E[] true": True})


def test_process_priorities_block_only_where_the_higher_move_is_enabled(tmp_path):
    low = template("L", "A; B!u", "A -> B")
    high = template("H", "A; B: x <= 4", "A -> B | x >= 2")
    answers = {"E<> L.B && H.A && x < 2": True, "E<> L.B && H.A && x >= 2 && x <= 4": False}
    answers["E<> L.B && H.A && x > 4"] = True
    expect(tmp_path, "clock x;", [low, high], "system L < H;", answers)


def test_channel_priorities_come_before_process_priorities(tmp_path):
    p = template("P", "A; B; C; D", "A -> B | | a!", "A -> C | | b[1]!", "A -> D")
    q = template("Q", "A; B", "A -> B")
    declaration = "broadcast chan a, b[2]; chan priority a < default < b;"
    answers = {"E<> P.B": False, "E<> P.D": False, "E<> P.C": True, "E<> P.A && Q.B": False}
    expect(tmp_path, declaration, [p, q], "system P < Q;", answers)


def test_select_and_arrays_of_channels_and_clocks(tmp_path):
    p = template(
        "P",
        "A; B!u",
        "A -> B | i != j && y >= 5 | c[i]! | n = j, x[i] = 2 | i : id_t, j : int[0,2]",
    )
    q = template("Q", "A; B", "A -> B | | c[2]?")
    declaration = "typedef int[1,2] id_t; chan c[id_t]; clock x[id_t], y; int n = -1;"
    answers = {"sup{P.B}: n, x[2]": "n <= 1, x[2] <= 2", "inf{P.B}: n, x[1]": "n >= 0, x[1] >= 5"}
    expect(tmp_path, declaration, [p, q], "system P, Q;", answers)


def test_parameters_by_value_by_reference_and_left_open(tmp_path):
    parameter = "int &total, int step, const int[0,1] id, clock &t"
    p = template("P", "A; B", "A -> B | t >= id | | step++, total += step", parameter=parameter)
    system = "int sum1; One = P(sum1, 4, 0, x);"
    system += "Many(const int[0,1] i) = P(n, i, i, x); system One, Many;"
    answers = {
        "sup: sum1, n, One.step": "sum1 <= 5, n <= 3, One.step <= 5",
        "inf{Many(1).B}: x": "x >= 1",
    }
    answers["E<> forall (i : int[0,1]) Many(i).B"] = True
    expect(tmp_path, "int n; clock x;", [p], system, answers)


LIBRARY = """
typedef struct { int[0,9] a; bool b[2]; } pair_t;
const pair_t table[2] = {{1, {true, false}}, {7, {false, true}}};
const int BIG = 100000;
pair_t p = table[1];
int v[4] = {3, 1, 2, 0};
int twice(int n) { return 2 * n; }
int late = twice(21);
int minus(int a, int b) { return a - b; }
void swap(int &a, int &b) { int t = a; a = b; b = t; }
int sorted(int w[4]) {
    int i, j;
    for (i = 0; i < 4; i++) for (j = 3; j > i; --j) if (w[j] < w[j - 1]) swap(w[j], w[j - 1]);
    return w[0] * 1000 + w[1] * 100 + w[2] * 10 + w[3];
}
pair_t bumped(pair_t q) { q.a++; return q; }
int count(const pair_t &q) { int n = 0; for (i : int[0,1]) n += q.b[i]; return n; }
int halvings(int n) { int k = 0; do { n >>= 1; k++; } while (n > 0); return k; }
int order() { int a = 1; int b = a++ + a; return a * 10 + b + (a = 5); }
"""


def test_data_and_functions(tmp_path):
    facts = [
        "late == 42 && BIG * 3 == 300000",
        "sorted(v) == 123 && v[0] == 3",
        "minus(9, minus(5, 1)) == 5",
        "bumped(p).a == 8 && p == table[1] && p != table[0] && table[v[1]].b[1]",
        "count(p) == 1 && halvings(8) == 4 && order() == 28",
        "-7 / v[2] == -3 && -7 % v[2] == -1 && -7 / 2 == -3 && abs(v[3] - 4) == 4",
        "(v[0] <? v[1]) == 1 && (v[0] >? 5) == 5 && (v[0] << 2 | 1) == 13 && (v[0] & 2 ^ 1) == 3",
        "(sum (i : int[0,3]) v[i]) == 6 && (exists (i : int[0,3]) v[i] == 2)",
        "not (forall (i : int[0,3]) v[i] > 0) and (v[3] xor v[2]) and (v[3] ? false : true)",
        "v[3] == 0 || 1 / v[3] == 1",
    ]
    answers = {f"A[] {fact}": True for fact in facts} | {f"E<> !({fact})": False for fact in facts}
    expect(tmp_path, LIBRARY, [STILL], "system P;", answers)


def test_meta_variables_carry_values_and_idle_counters_cost_no_states(tmp_path):
    p = template("P", "A; B!c", "A -> B | | | m = i, steps++ | i : int[1,3]", "B -> A | | | n = m")
    path = write_model(tmp_path, "meta int m, steps; int n;", [p], "system P;", ["sup: n"])
    result = verify(path)["q1"]
    assert result["value"] == 3
    assert result["states"] < 20


def test_deadlock_counts_delays_and_the_invariant_of_the_target(tmp_path):
    p = template("P", "A; B: x <= 5", "A -> B | x >= 2", "B -> A | | | x = 0")
    answers = {"E<> deadlock && x > 5": True, "E<> deadlock && x <= 5": False}
    answers |= {"A[] P.A && !deadlock imply x <= 5": True, "A[] not deadlock": False}
    expect(tmp_path, "clock x;", [p], "system P;", answers)


@pytest.mark.parametrize(
    ("first", "edges", "inevitable"),
    [
        ("A: x <= 3", [], True),
        ("A", [], False),  # it can wait for ever
        ("A: x <= 3", ["A -> A | x == 3 | | x = 0"], False),
        ("A: x <= 3", ["A -> A"], False),  # infinitely many moves in finite time count
        ("A: x <= 3", ["A -> A | n < 4 | | n++, x = 0"], True),
        ("A: x <= 9", [], False),  # it can get stuck after 5
    ],
)
def test_liveness(tmp_path, first, edges, inevitable):
    p = template("P", f"{first}; B", "A -> B | x <= 5", *edges)
    answers = {"A<> P.B": inevitable, "E[] P.A": not inevitable, "P.A --> P.B": inevitable}
    expect(tmp_path, "clock x; int n;", [p], "system P;", answers | {"P.B --> P.A": False})


def test_liveness_follows_clocks_through_a_delay(tmp_path):
    answers = {"A<> x == 3": True, "E[] x < 2 || x > 2": False, "E[] x < 2 || x >= 2": True}
    answers |= {"x > 1 --> x > 7": True, "x > 3 --> x == 3": False, "x <= 3 --> x == 3": True}
    expect(tmp_path, "clock x;", [STILL], "system P;", answers)


@pytest.mark.parametrize(
    ("guard", "invariant", "extreme"),
    [
        ("x >= 1", "x <= 2", "y has no bound"),
        ("true", "x <= 1", "y has no bound"),
        ("true", "x <= 0", "y <= 0"),  # a cycle in which no time passes
        ("x >= 1 && n < 9", "x <= 2", "y <= 20"),
        ("z <= 50", "x <= 1", "y <= 51"),  # it grows for many rounds, and then stops
    ],
)
def test_no_bound_is_told_apart_from_a_large_one(tmp_path, guard, invariant, extreme):
    update = "x = 0, n = n + 1" if "n" in guard else "x = 0"
    p = template("P", f"A: {invariant}", f"A -> A | {guard} | | {update}")
    expect(tmp_path, "clock x, y, z; int n;", [p], "system P;", {"sup: y": extreme})


@pytest.mark.parametrize(
    ("declaration", "update", "message"),
    [
        ("int[0,2] n;", "n++", "the value 3 for 'n' is outside its range 0 .. 2"),
        ("int n, a[3];", "n++, a[n] = 1", "index 3 of 'a' is outside 0 .. 2"),
        ("int n, m;", "n++, m = 6 / (3 - n)", "division by zero"),
        ("int n;", "n++, y = 2 - n", "-1 is outside the range of a clock"),
        ("int n; int[0,2] f() { return n; }", "n++, f()", "the value 3 for 'f()'"),
        ("int n; int f() { if (n < 3) return 1; }", "n++, f()", "'f' ends without returning"),
    ],
)
def test_a_meaningless_step_is_an_error_with_a_trace(tmp_path, declaration, update, message):
    p = template("P", "A", f"A -> A | x >= 2 | | x = 0, {update}")
    path = write_model(tmp_path, f"clock x, y; {declaration}", [p], "system P;", ["A[] true"])
    status, _, err = candle("verify", path)
    assert status == 2
    assert err.startswith(f"{path}:")
    assert message in err
    result = verify(path)["q1"]
    assert result["verdict"] == "unknown"
    assert [event["time_us"] for event in result["trace"]] == [2, 4, 6]


def test_a_meaningless_step_that_time_rules_out_is_no_error(tmp_path):
    p = template("P", "A: x <= 1", "A -> A | x > 1 | | n = 9")
    expect(tmp_path, "clock x; int[0,1] n;", [p], "system P;", {"A[] n == 0": True})
