"""What the firmware of a node watches for and waits for, and whether its board can carry it."""

from dataclasses import dataclass, replace

from candle_build.calculus.actions import Receive
from candle_build.calculus.net import CompiledSystem
from candle_build.diagnostics import Findings, InputError
from candle_build.hardware.bit_timing import bit_timing
from candle_build.hardware.boards import Board
from candle_build.language.system import Channel, Node, System

# From the acknowledge slot, where the model accepts a frame, until a controller shows it.
_LAG_BITS = 8


@dataclass(frozen=True, slots=True)
class Limits:
    """Times in microseconds from the hardware's tick."""

    lag_us: int
    reaction_us: int
    computation_us: int
    joining_ticks: int


def _received(compiled: CompiledSystem, node: Node, channel: str) -> set[str]:
    actions = (t.action for net in compiled.nets_on(node.name) for t in net.transitions)
    return {a.message for a in actions if isinstance(a, Receive) and a.channel == channel}


def node_limits(compiled: CompiledSystem, node: Node, findings: Findings) -> Limits:
    """The model's tick lies the lag before the hardware's, and so do its deadlines."""
    system = compiled.system
    lag_us = 0
    for channel in (system.channels[name] for name in node.controllers):
        if received := _received(compiled, node, channel.name):
            _check_filters(node, channel, len(received), findings)
            assert channel.bps
            lag_us = max(lag_us, -(-_LAG_BITS * 1_000_000 // channel.bps))
    if 2 * lag_us > node.isr_us:
        findings.warn(
            node.at,
            f"node '{node.name}' sees a frame {lag_us}us after the model does, which is over half "
            f"of its isrTime, so a response can take that much longer than is proved",
            f"set isrTime to at least {2 * lag_us}us, or raise the bit rate",
        )
        lag_us = 0
    return Limits(lag_us, node.isr_us - lag_us, node.tick_us - lag_us, _joining_ticks(system, node))


def moved_to_board(compiled: CompiledSystem, node: Node, board: Board) -> Node | None:
    """The node on another board, or None if that lacks its ports, bit rates, tick or filters."""
    moved = replace(node, board=board)
    findings = Findings()
    node_limits(compiled, moved, findings)
    try:
        findings.stop_on_errors()
    except InputError:
        return None
    channels = compiled.system.channels
    fits = node.tick_us <= board.longest_tick_us and all(
        port < board.can_controllers and bit_timing(board.can_clock_hz, channels[name].bps or 0)
        for name, port in node.controllers.items()
    )
    return moved if fits else None


def _check_filters(node: Node, channel: Channel, received: int, findings: Findings) -> None:
    board = node.board
    filters = board.extended_filters if channel.extended else board.standard_filters
    if received > filters:
        findings.error(
            node.at,
            f"node '{node.name}' receives {received} messages of '{channel.name}', "
            f"and board '{board.name}' can filter {filters}",
        )


def _joining_ticks(system: System, node: Node) -> int:
    """Long enough to wait out one frame, and then for all that anybody may still be repeating."""
    longest_us = 0
    for name in node.controllers:
        channel = system.channels[name]
        others = [n for n in system.nodes.values() if name in n.controllers and n is not node]
        backlog = 2 + sum(other.board.tx_buffers for other in others)
        for timing in map(channel.timing, channel.messages):
            frame_us = timing.until_accepted.high + timing.until_free.high
            longest_us = max(longest_us, backlog * frame_us)
    return node.ticks(longest_us)
