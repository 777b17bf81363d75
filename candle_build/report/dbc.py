"""A DBC file for each bus, so that CAN tools can name and decode its frames.

The text is written here, and not by cantools, whose import takes longer than all of
`candle generate`.
"""

from collections.abc import Iterable, Iterator
from itertools import count

from candle_build.language.system import Channel, System
from candle_build.report.traffic import Traffic, traffic_on

_NOBODY = "Vector__XXX"
_EXTENDED_FLAG = 1 << 31
_LONGEST_SYMBOL = 32
_RESERVED = frozenset(
    """
    BA_ BA_DEF_ BA_DEF_DEF_ BA_DEF_DEF_REL_ BA_DEF_REL_ BA_DEF_SGTYPE_ BA_REL_ BA_SGTYPE_ BO_
    BO_TX_BU_ BS_ BU_ BU_BO_REL_ BU_EV_REL_ BU_SG_REL_ CAT_ CAT_DEF_ CM_ ENUM ENVVAR_DATA_ EV_
    EV_DATA_ FILTER FLOAT HEX INT NS_ NS_DESC_ SGTYPE_ SGTYPE_VAL_ SG_ SG_MUL_VAL_
    SIGTYPE_VALTYPE_ SIG_GROUP_ SIG_TYPE_REF_ SIG_VALTYPE_ STRING VAL_ VAL_TABLE_ VERSION
    VECTOR__INDEPENDENT_SIG_MSG Vector__XXX
    """.split()  # noqa: SIM905
)
_HEAD = """\
VERSION ""

NS_ :
\tCM_
\tBA_DEF_
\tBA_
\tBA_DEF_DEF_

BS_:
"""
_ATTRIBUTES = """\
BA_DEF_ "BusType" STRING;
BA_DEF_ "DBName" STRING;
BA_DEF_ "Baudrate" INT 0 1000000;
BA_DEF_ BU_ "SystemNodeLongSymbol" STRING;
BA_DEF_ BO_ "SystemMessageLongSymbol" STRING;
BA_DEF_ SG_ "SystemSignalLongSymbol" STRING;
BA_DEF_DEF_ "BusType" "";
BA_DEF_DEF_ "DBName" "";
BA_DEF_DEF_ "Baudrate" 0;
BA_DEF_DEF_ "SystemNodeLongSymbol" "";
BA_DEF_DEF_ "SystemMessageLongSymbol" "";
BA_DEF_DEF_ "SystemSignalLongSymbol" "";
BA_ "BusType" "CAN";"""


def dbc_files(system: System) -> dict[str, str]:
    """The text of each bus's file, under a name such as `plant.dbc`."""
    return {
        f"{name}.dbc": "\n".join([*_lines(system, channel), ""])
        for name, channel in system.channels.items()
        if not channel.is_local
    }


def _symbols(names: Iterable[str]) -> dict[str, str]:
    """A keyword, or a name that is too long, gets a stand-in. An attribute then gives the name."""
    names = list(names)
    taken, numbers = set(names), count(1)
    symbols = {}
    for name in names:
        symbols[name] = name
        if name in _RESERVED or len(name) > _LONGEST_SYMBOL:
            candidates = (f"{name[: _LONGEST_SYMBOL - 6]}_{n}" for n in numbers)
            symbols[name] = next(symbol for symbol in candidates if symbol not in taken)
    return symbols


def _signal_name(traffic: Traffic) -> str:
    return traffic.variables[0] if len(traffic.variables) == 1 else traffic.message.name


def _lines(system: System, channel: Channel) -> Iterator[str]:
    nodes = _symbols(n for n, node in system.nodes.items() if channel.name in node.controllers)
    messages = _symbols(channel.messages)
    long_names = [
        f'BA_ "SystemNodeLongSymbol" BU_ {symbol} "{name}";'
        for name, symbol in nodes.items()
        if symbol != name
    ]
    yield _HEAD
    yield " ".join(["BU_:", *nodes.values()])
    for traffic in traffic_on(system, channel):
        message = traffic.message
        number = message.identifier | (_EXTENDED_FLAG if channel.extended else 0)
        sender = nodes[traffic.senders[0]] if traffic.senders else _NOBODY
        yield f"\nBO_ {number} {messages[message.name]}: {message.length} {sender}"
        if messages[message.name] != message.name:
            long_names.append(f'BA_ "SystemMessageLongSymbol" BO_ {number} "{message.name}";')
        if bits := 8 * message.length:
            ((name, signal),) = _symbols([_signal_name(traffic)]).items()
            receivers = ",".join(nodes[node] for node in traffic.receivers) or _NOBODY
            yield f' SG_ {signal} : 0|{bits}@1+ (1,0) [0|{(1 << bits) - 1}] "" {receivers}'
            if signal != name:
                long_names.append(f'BA_ "SystemSignalLongSymbol" SG_ {number} {signal} "{name}";')
    yield f"\n{_ATTRIBUTES}"
    yield f'BA_ "DBName" "{channel.name}";'
    yield f'BA_ "Baudrate" {channel.bps};'
    yield from long_names
