"""Shows how the time and memory of `candle generate` grow with a system's size.

    python benchmarks/growth.py

Size 1 has the shape of an anti-lock braking system: five nodes and nine processes. A larger one
is either more such groups, each on a bus of its own, or one group with longer processes.
Exits with 1 if a tenfold size costs over twenty times as much. Linux only.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from verification import measure

SIZES = (1, 10, 100)
MOST_GROWTH = 20
WHEELS = range(4)


def write_system(folder: Path, groups: int, rounds: int) -> Path:
    bodies: dict[str, str] = {}
    arch = props = ""
    for g in range(groups):
        poll = "".join(f"snd(k{g}, ASK{w}); rcv(k{g}, SPEED{w}, speed{w});\n" for w in WHEELS)
        poll += (
            f"case judge{g}() when 0 => null when 1 => limit(); snd(k{g}, LIMIT, most) end case;\n"
        )
        nodes = {
            f"control{g}": {f"Control{g}": f"every {20 * rounds}ms do\n{poll * rounds}end every"}
        }
        for w in WHEELS:
            answer = f"rcv(k{g}, ASK{w}); measure(); snd(k{g}, SPEED{w}, speed);\n"
            brake = f"rcv(k{g}, LIMIT, most); apply{g}();\n"
            nodes[f"wheel{g}_{w}"] = {
                f"Sensor{g}_{w}": f"loop do\n{answer * rounds}end loop",
                f"Brake{g}_{w}": f"loop do\n{brake * rounds}end loop",
            }
        messages = ", ".join(f"ASK{w}:0, SPEED{w}:1" for w in WHEELS)
        arch += f"channel k{g}\n bps : 100000\n messages : <LIMIT:4, {messages}>\n"
        for node, processes in nodes.items():
            arch += f"node {node}\n tickHz : 1000\n processes : {', '.join(processes)}\n"
            arch += "".join(f"process {name}\n channels : k{g} -> CAN_0\n" for name in processes)
            bodies |= processes
        props += f"brake{g} : judge{g} = 1 -> apply{g}\n"
    path = folder / f"system{groups}x{rounds}.candle"
    path.write_text(
        " | ".join(bodies) + "\nwhere\n" + "".join(f"{n} = {b}\n" for n, b in bodies.items())
    )
    path.with_suffix(".arch").write_text(arch)
    path.with_suffix(".props").write_text(props + "live : deadlock free\n")
    return path


def main() -> int:
    print("| Grown by | " + " | ".join(f"Size {size}" for size in SIZES) + " |")
    print("| --- |" + " ---: |" * len(SIZES))
    worst = 0.0
    with TemporaryDirectory() as scratch:
        for title, wide in (("more groups", True), ("longer processes", False)):
            runs = []
            for size in SIZES:
                path = write_system(Path(scratch), *((size, 1) if wide else (1, size)))
                command = [
                    sys.executable,
                    "-m",
                    "candle_build",
                    "generate",
                    path,
                    "-o",
                    path.with_suffix(""),
                ]
                runs.append(measure(command, runs=1))
                if "files" not in runs[-1].output:
                    sys.exit(f"could not generate {path.name}")
            print(
                f"| {title} | "
                + " | ".join(f"{r.seconds:.1f} s, {r.megabytes:.0f} MB" for r in runs)
                + " |"
            )
            worst = max(
                worst, runs[-1].seconds / runs[-2].seconds, runs[-1].megabytes / runs[-2].megabytes
            )
    return int(worst > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
