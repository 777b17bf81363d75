"""Checks that need a process's net: unreachable code, and reactions that never end."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping

from candle_build.calculus import actions
from candle_build.calculus.net import Net, Transition
from candle_build.diagnostics import Findings
from candle_build.language.system import System


def firable_places(net: Net) -> set[int]:
    """The places that control can reach. A handler counts only if an `exit` leads to it."""
    reached: set[int] = set()
    pending = list(net.initial)
    while pending:
        transition = net.transitions[pending.pop()]
        if transition.place in reached or isinstance(transition.action, actions.Catch):
            continue
        reached.add(transition.place)
        pending += transition.targets
        if transition.handler is not None:
            reached.add(transition.handler)
            pending += net.transitions[transition.handler].targets
    return reached


def warn_of_unreachable_code(net: Net, findings: Findings) -> None:
    reached = firable_places(net)
    previous_was_reached = True
    for transition in net.transitions:
        if transition.action == actions.Idle(implicit=True):
            continue
        if transition.place not in reached and previous_was_reached:
            if isinstance(transition.action, actions.Catch):
                message = f"unreachable code: nothing exits with '{transition.action.exception}'"
            else:
                message = "unreachable code: what comes before it never ends"
            findings.warn(transition.at, message)
        previous_was_reached = transition.place in reached


def reject_endless_reactions(system: System, nets: Mapping[str, Net], findings: Findings) -> None:
    """Finds the transitions that could fire any number of times within one reaction.

    Such a transition is instantaneous, and everything that it needs is supplied by others
    of its kind. So start from all instantaneous ones and strike out those left unsupplied.
    """
    endless = {
        (net.process, transition.place): transition
        for net in nets.values()
        for transition in map(net.transitions.__getitem__, sorted(firable_places(net)))
        if _is_instantaneous(system, transition.action)
    }
    listeners: dict[tuple[str, str], set[str]] = {}
    consumers: dict[Hashable, list[tuple[str, int]]] = {}
    for (process, place), transition in endless.items():
        if isinstance(action := transition.action, actions.Receive):
            listeners.setdefault((action.channel, action.message), set()).add(process)
        for need in _needs(process, transition):
            consumers.setdefault(need, []).append((process, place))
    supply = Counter(s for (p, _), t in endless.items() for s in _supplies(p, t, listeners))
    unsupplied = [need for need in consumers if not supply[need]]
    while unsupplied:
        for key in consumers.get(unsupplied.pop(), ()):
            if struck := endless.pop(key, None):
                for lost in _supplies(key[0], struck, listeners):
                    supply[lost] -= 1
                    if not supply[lost]:
                        unsupplied.append(lost)

    culprits: dict[str, Transition] = {}
    for (process, _), transition in endless.items():
        culprits.setdefault(process, transition)
    for process, transition in culprits.items():
        through = ", through local messages" if _receives(endless, process) else ""
        findings.error(
            transition.at,
            f"process '{process}' can go round this loop for ever within one reaction{through}",
            "let every round take time: a computation, an elapse or an external rcv",
        )


def _receives(transitions: Mapping[tuple[str, int], Transition], process: str) -> bool:
    return any(
        owner == process and isinstance(transition.action, actions.Receive)
        for (owner, _), transition in transitions.items()
    )


def _is_instantaneous(system: System, action: actions.Action) -> bool:
    if isinstance(action, actions.Receive):
        return system.channels[action.channel].is_local
    return not isinstance(action, actions.Idle | actions.Timer | actions.Call)


def _needs(process: str, transition: Transition) -> Iterator[Hashable]:
    yield "marked", process, transition.place
    match transition.action:
        case actions.Catch():
            yield "raised", process, transition.place
        case actions.Receive(channel, message):
            yield "offered", process, channel, message


def _supplies(
    process: str, transition: Transition, listeners: Mapping[tuple[str, str], set[str]]
) -> Iterator[Hashable]:
    for target in transition.targets:
        yield "marked", process, target
    if transition.handler is not None:
        yield "raised", process, transition.handler
    if isinstance(action := transition.action, actions.Send):
        for listener in listeners.get((action.channel, action.message), set()) - {process}:
            yield "offered", listener, action.channel, action.message
