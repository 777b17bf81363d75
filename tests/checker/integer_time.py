"""Random closed timed automata, and an explorer for them that shares nothing with the engine.

With only <= and >= in guards and invariants, steps at whole times reach all that any steps do.
"""

from itertools import product
from typing import NamedTuple

from tests.checker.models import template

CLOCKS = ("x", "y", "z")
LARGEST_CONSTANT = 4
HORIZON = 40  # the measured clock, w, counts as far as this
DECLARATION = "clock x, y, z, w; int[0,2] n; chan c; urgent chan u; broadcast chan b;"


class Edge(NamedTuple):
    source: int
    target: int
    bounds: tuple  # of (clock, "<=" or ">=", constant)
    needs: int | None
    sync: str
    resets: tuple  # of (clock, value)
    assigns: int | None


class Automaton(NamedTuple):
    invariants: tuple  # for each location: (clock, constant) or None
    marks: tuple
    edges: tuple


def random_network(random):
    def constant():
        return random.randint(0, LARGEST_CONSTANT)

    def maybe(chance, value):
        return value if random.random() < chance else None

    def edge(source):
        sync = random.choice(["", "", "", "", "c!", "c?", "b!", "b?", "u!", "u?"])
        count = 0 if sync[:1] == "u" or sync == "b?" else random.choice([0, 1, 1, 2])
        bounds = tuple(
            (random.choice(CLOCKS), random.choice(["<=", ">=", ">="]), constant())
            for _ in range(count)
        )
        resets = [(c, random.choice([0, 0, 0, 1])) for c in CLOCKS if random.random() < 0.4]
        resets += [("w", 0)] * (random.random() < 0.3)
        data = maybe(0.2, random.randrange(3)), maybe(0.3, random.randrange(3))
        return Edge(source, random.randrange(3), bounds, data[0], sync, tuple(resets), data[1])

    return [
        Automaton(
            tuple(maybe(0.7, (random.choice(CLOCKS), constant() or 2)) for _ in range(3)),
            tuple(random.choice([""] * 10 + ["!u", "!c"]) for _ in range(3)),
            tuple(edge(source) for source in (0, 0, 1, 1, 2, random.randrange(3))),
        )
        for _ in range(random.choice([1, 2, 2, 3]))
    ]


def as_templates(network):
    for number, automaton in enumerate(network):
        locations = "; ".join(
            f"L{index}{mark}" + (f": {bound[0]} <= {bound[1]}" if bound else "")
            for index, (bound, mark) in enumerate(
                zip(automaton.invariants, automaton.marks, strict=True)
            )
        )
        edges = []
        for e in automaton.edges:
            guard = [f"{c} {op} {k}" for c, op, k in e.bounds] + [f"n == {e.needs}"] * (
                e.needs is not None
            )
            update = [f"{c} = {v}" for c, v in e.resets] + [f"n = {e.assigns}"] * (
                e.assigns is not None
            )
            ends = f"L{e.source} -> L{e.target}"
            edges.append(f"{ends} | {' && '.join(guard)} | {e.sync} | {', '.join(update)}")
        yield template(f"P{number}", locations, *edges)


class State(NamedTuple):
    locations: tuple
    n: int
    x: int = 0
    y: int = 0
    z: int = 0
    w: int = 0


class Explorer:
    def __init__(self, network):
        self.network = network
        self.initial = State((0,) * len(network), 0)

    def valid(self, state):
        bounds = (a.invariants[at] for a, at in zip(self.network, state.locations, strict=True))
        return all(getattr(state, bound[0]) <= bound[1] for bound in bounds if bound)

    def combinations(self, state):
        """Each tuple of (process, edge) whose guards and channels agree."""
        ready = [
            (number, e)
            for number, automaton in enumerate(self.network)
            for e in automaton.edges
            if e.source == state.locations[number]
            and e.needs in (None, state.n)
            and all(
                getattr(state, c) <= k if op == "<=" else getattr(state, c) >= k
                for c, op, k in e.bounds
            )
        ]
        for number, e in ready:
            partners = [
                (other, f) for other, f in ready if other != number and f.sync == e.sync[:1] + "?"
            ]
            if not e.sync:
                yield ((number, e),)
            elif e.sync == "b!":
                groups = [[p for p in partners if p[0] == n] for n in range(len(self.network))]
                yield from (((number, e), *rest) for rest in product(*filter(None, groups)))
            elif e.sync[1] == "!":
                yield from (((number, e), partner) for partner in partners)

    def moves(self, state):
        committed = {n for n, at in enumerate(state.locations) if self.network[n].marks[at] == "!c"}
        for combination in self.combinations(state):
            if committed and not committed & {number for number, _ in combination}:
                continue
            after, locations = state, list(state.locations)
            for number, e in combination:
                locations[number] = e.target
                after = after._replace(
                    **dict(e.resets), n=after.n if e.assigns is None else e.assigns
                )
            if self.valid(after := after._replace(locations=tuple(locations))):
                yield after

    def delayed(self, state):
        marked = any(a.marks[at] for a, at in zip(self.network, state.locations, strict=True))
        if marked or any(
            combination[0][1].sync == "u!" for combination in self.combinations(state)
        ):
            return None
        clocks = {c: min(getattr(state, c) + 1, LARGEST_CONSTANT + 1) for c in CLOCKS}
        after = state._replace(**clocks, w=min(state.w + 1, HORIZON))
        return after if self.valid(after) else None

    def closure(self, states, successors):
        seen, pending = set(states), list(states)
        while pending:
            for after in successors(pending.pop()):
                if after and after not in seen:
                    seen.add(after)
                    pending.append(after)
        return seen

    def successors(self, state):
        return [*self.moves(state), *filter(None, [self.delayed(state)])]

    def reachable(self):
        return self.closure([self.initial], self.successors)

    def is_deadlocked(self, state):
        future = self.closure([state], lambda s: [self.delayed(s)])
        return not any(any(True for _ in self.moves(s)) for s in future)

    def can_stay_within(self, states):
        """Those from which some run stays among `states` for ever, or ends there."""
        after = {state: self.successors(state) for state in states}
        alive = set(states)
        while doomed := {s for s in alive if after[s] and not alive.intersection(after[s])}:
            alive -= doomed
        return alive

    def after_trace(self, steps):
        """The states that a run can be in, given the time of each move and where it leads."""
        states, now = {self.initial}, 0
        for step in steps:
            for _ in range(step.time - now):
                states = set(filter(None, map(self.delayed, states)))
            now = step.time
            targets = {int(taken.process[1]): int(taken.edge.target[1]) for taken in step.edges}
            if targets:
                moved = (after for state in states for after in self.moves(state))
                states = {
                    s for s in moved if all(s.locations[n] == at for n, at in targets.items())
                }
        return states
