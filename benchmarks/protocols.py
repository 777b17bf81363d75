"""Three families of models, each written both for us and for TChecker."""

from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape


class Edge(NamedTuple):
    source: str
    target: str
    guard: str = ""
    updates: tuple[str, ...] = ()
    sync: str = ""  # such as "begin!"


class Process(NamedTuple):
    name: str
    locations: dict[str, str]  # each with its invariant, or "committed" or "urgent"
    edges: list[Edge]


class Protocol(NamedTuple):
    clocks: list[str]
    integers: dict[str, int]  # each with its largest value; all start at 0
    processes: list[Process]

    def write_uppaal(self, path: Path, query: str) -> None:
        channels = sorted({e.sync[:-1] for p in self.processes for e in p.edges if e.sync})
        declarations = [f"clock {name};" for name in self.clocks]
        declarations += [f"int[0,{most}] {name};" for name, most in self.integers.items()]
        declarations += [f"chan {name};" for name in channels]
        text = f"<nta><declaration>{' '.join(declarations)}</declaration>\n"
        for name, locations, edges in self.processes:
            text += f"<template><name>{name}</name>\n"
            for location, rule in locations.items():
                inside = f"<{rule}/>" if rule.isalpha() else _label("invariant", rule)
                text += (
                    f'<location id="{name}{location}"><name>{location}</name>{inside}</location>\n'
                )
            text += f'<init ref="{name}{next(iter(locations))}"/>\n'
            for e in edges:
                text += (
                    f'<transition><source ref="{name}{e.source}"/><target ref="{name}{e.target}"/>'
                )
                text += _label("guard", e.guard) + _label("synchronisation", e.sync)
                text += _label("assignment", ", ".join(e.updates)) + "</transition>\n"
            text += "</template>\n"
        text += f"<system>system {', '.join(p.name for p in self.processes)};</system>"
        path.write_text(
            f"{text}<queries><query><formula>{escape(query)}</formula></query></queries></nta>"
        )

    def write_tchecker(self, path: Path) -> None:
        users: dict[str, list[str]] = {}
        for process in self.processes:
            for sync in dict.fromkeys(edge.sync for edge in process.edges if edge.sync):
                users.setdefault(sync, []).append(process.name)
        lines = ["system:benchmark", "event:tau"]
        lines += [f"event:{sync[:-1]}" for sync in users if sync[-1] == "!"]
        lines += [f"clock:1:{name}" for name in self.clocks]
        lines += [f"int:1:0:{most}:0:{name}" for name, most in self.integers.items()]
        for name, locations, edges in self.processes:
            lines.append(f"process:{name}")
            for index, (location, rule) in enumerate(locations.items()):
                parts = ["initial:"] * (index == 0)
                parts += [f"{rule}:" if rule.isalpha() else f"invariant:{rule}"] * bool(rule)
                lines.append(f"location:{name}:{location}{{{' : '.join(parts)}}}")
            for e in edges:
                parts = [f"provided:{e.guard}"] * bool(e.guard)
                parts += [f"do:{';'.join(e.updates)}"] * bool(e.updates)
                event = e.sync[:-1] or "tau"
                lines.append(f"edge:{name}:{e.source}:{e.target}:{event}{{{' : '.join(parts)}}}")
        for channel in (sync[:-1] for sync in users if sync[-1] == "!"):
            pairs = ((a, b) for a in users[f"{channel}!"] for b in users[f"{channel}?"])
            lines += [f"sync:{a}@{channel}:{b}@{channel}" for a, b in pairs]
        path.write_text("\n".join(lines) + "\n")


def _label(kind: str, text: str) -> str:
    return f'<label kind="{kind}">{escape(text)}</label>' if text else ""


def fischer(count: int) -> Protocol:
    """Fischer's mutual exclusion protocol."""

    def process(n: int) -> Process:
        x, restart = f"x{n}", f"x{n}=0"
        return Process(
            f"P{n}",
            {"away": "", "asking": f"{x}<=10", "waiting": "", "inside": ""},
            [
                Edge("away", "asking", "turn==0", (restart,)),
                Edge("asking", "waiting", f"{x}<=10", (restart, f"turn={n}")),
                Edge("waiting", "asking", "turn==0", (restart,)),
                Edge("waiting", "inside", f"{x}>10&&turn=={n}"),
                Edge("inside", "away", "", ("turn=0",)),
            ],
        )

    numbers = range(1, count + 1)
    return Protocol([f"x{n}" for n in numbers], {"turn": count}, list(map(process, numbers)))


def csma_cd(count: int) -> Protocol:
    """Stations on a bus with collision detection. A frame takes 808, and a signal travels 26."""

    def station(n: int) -> Process:
        x, collision = f"x{n}", f"collision{n}?"
        moves = [
            ("quiet", "sending", "", "begin!"),
            ("quiet", "backoff", "", "busy?"),
            ("quiet", "quiet", "", collision),
            ("quiet", "backoff", "", collision),
            ("sending", "quiet", f"{x}==808", "finish!"),
            ("sending", "backoff", f"{x}<26", collision),
            ("backoff", "sending", f"{x}<52", "begin!"),
            ("backoff", "backoff", f"{x}<52", "busy?"),
            ("backoff", "backoff", f"{x}<52", collision),
        ]
        locations = {"quiet": "", "sending": f"{x}<=808", "backoff": f"{x}<52"}
        return Process(f"S{n}", locations, [Edge(a, b, g, (f"{x}=0",), s) for a, b, g, s in moves])

    bus = Process(
        "Bus",
        {"free": "", "taken": "", "jammed": "y<26", "telling": "committed"},
        [
            Edge("free", "taken", "", ("y=0",), "begin?"),
            Edge("taken", "jammed", "y<26", ("y=0",), "begin?"),
            Edge("taken", "taken", "y>=26", (), "busy!"),
            Edge("taken", "free", "", ("y=0",), "finish?"),
            Edge("jammed", "telling", "y<26"),
            Edge("telling", "free", f"told=={count}&&y<26", ("y=0", "told=0")),
            *(
                Edge("telling", "telling", f"told=={n}", (f"told={n + 1}",), f"collision{n}!")
                for n in range(count)
            ),
        ],
    )
    clocks = ["y", *(f"x{n}" for n in range(count))]
    return Protocol(clocks, {"told": count}, [bus, *map(station, range(count))])


def regulators_bcandle(count: int) -> str:
    """Sensors and valves in pairs on one bus, with the time bounds of Almohammad's thesis."""
    pairs = range(count)
    text = " | ".join([*(f"Sensor{n}" for n in pairs), *(f"Valve{n}" for n in pairs)]) + "\nwhere\n"
    for n in pairs:
        text += f"Sensor{n} = [read{n}:1000,1250] ; k!M{n}._ ; idle [> [10000] ; Sensor{n}\n"
        text += f"Valve{n} = k?M{n}._ ; [adjust{n}:1000,1250] ; Valve{n}\n"
    return text + f"network\nk = ({'; '.join(f'M{n}: {n}, 215, 265, 60, 60' for n in pairs)})\n"


def regulators(count: int) -> Protocol:
    """`regulators_bcandle` as plain automata. Sensors prod the bus, in place of an urgent start."""
    processes, clocks = [], ["b"]
    locations = {"free": "", "choosing": "urgent", "gap": "b<=60"}
    silence = "&&".join(f"w{n}==0" for n in range(count))
    edges = [
        Edge("free", "choosing", sync="prod?"),
        Edge("gap", "choosing", "b>=60"),
        Edge("choosing", "free", silence),
    ]
    for n in range(count):
        read, period, adjust = own = [f"{name}{n}" for name in "rpa"]
        clocks += own
        sensor = {
            "reading": f"{read}<=1250&&{period}<=10000",
            "sending": "urgent",
            "resting": f"{period}<=10000",
        }
        restart = (f"{read}=0", f"{period}=0")
        sensor_edges = [Edge(place, "reading", f"{period}>=10000", restart) for place in sensor]
        sensor_edges += [
            Edge("reading", "sending", f"{read}>=1000"),
            Edge("sending", "resting", "", (f"w{n}=1",), "prod!"),
        ]
        valve_edges = [
            Edge("waiting", "adjusting", "", (f"{adjust}=0",), f"m{n}?"),
            Edge("adjusting", "adjusting", sync=f"m{n}?"),
            Edge("adjusting", "waiting", f"{adjust}>=1000"),
        ]
        valve = {"waiting": "", "adjusting": f"{adjust}<=1250"}
        processes += [
            Process(f"Sensor{n}", sensor, sensor_edges),
            Process(f"Valve{n}", valve, valve_edges),
        ]
        wins = "&&".join([f"w{n}==1", *(f"w{higher}==0" for higher in range(n))])
        locations[f"frame{n}"] = "b<=265"
        edges += [
            Edge("choosing", f"frame{n}", wins, (f"w{n}=0", "b=0")),
            Edge(f"frame{n}", "gap", "b>=215", ("b=0",), f"m{n}!"),
        ]
    edges += [Edge(place, place, sync="prod?") for place in locations if place != "free"]
    return Protocol(
        clocks, {f"w{n}": 1 for n in range(count)}, [*processes, Process("Bus", locations, edges)]
    )


def write_regulator_system(folder: Path, count: int, offsets: bool) -> Path:
    """The same pairs as a CANDLE system on two nodes, with its buffers to be counted."""
    pairs = range(1, count + 1)
    nodes = {"sensors": [f"Sensor{n}" for n in pairs], "valves": [f"Valve{n}" for n in pairs]}
    program = " | ".join(name for names in nodes.values() for name in names) + "\nwhere\n"
    for n in pairs:
        wait = f"elapse({n}ms); " * offsets
        program += f"Sensor{n} = {wait}every 10ms do read{n}(); snd(k, M{n}, sent{n}) end every\n"
        program += f"Valve{n} = loop do rcv(k, M{n}, heard{n}); adjust{n}() end loop\n"
    arch = f"channel k\n bps : 200000\n messages : <{', '.join(f'M{n}:1' for n in pairs)}>\n"
    for node, names in nodes.items():
        arch += f"node {node}\n tickHz : 1000\n processes : {', '.join(names)}\n"
        arch += "".join(f"process {name}\n channels : k -> CAN_0\n" for name in names)
    path = folder / f"pairs{count}{'offset' * offsets}.candle"
    path.write_text(program)
    path.with_suffix(".arch").write_text(arch)
    path.with_suffix(".props").write_text("tx : tx buffers sensors\nrx : rx buffers valves\n")
    return path


def write_ring_system(folder: Path, count: int) -> Path:
    """Nodes that each send on a timer of their own, and act on what the next one sends."""
    nodes = range(count)
    program = " | ".join(f"Send{n} | Act{n}" for n in nodes) + "\nwhere\n"
    arch = f"channel k\n bps : 500000\n messages : <{', '.join(f'M{n}:4' for n in nodes)}>\n"
    for n in nodes:
        period_ms = (10, 20, 50, 100)[n % 4]
        program += f"Send{n} = every {period_ms}ms do read{n}(); snd(k, M{n}) end every\n"
        program += f"Act{n} = loop do rcv(k, M{(n + 1) % count}); act{n}() end loop\n"
        arch += f"node n{n}\n tickHz : 1000\n processes : Send{n}, Act{n}\n"
        arch += "".join(f"process {name}{n}\n channels : k -> CAN_0\n" for name in ("Send", "Act"))
    path, last = folder / f"ring{count}.candle", count - 1
    path.write_text(program)
    path.with_suffix(".arch").write_text(arch)
    path.with_suffix(".props").write_text(
        f"first : read0 -> act{last} within 4ms\nlast : read{last} -> act{last - 1} within 10ms\n"
        "live : deadlock free\n"
    )
    return path
