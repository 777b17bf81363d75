"""Times whole `candle verify` commands on one core, and TChecker on the same models.

    python benchmarks/verification.py [--tchecker PATH/TO/tck-reach] [--runs N] [FILE ...]

Each figure is the least processor time of the runs, with that run's peak memory. Linux only.
"""

import argparse
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import protocols


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def measure(command: list[object], runs: int) -> Measurement:
    def once() -> Measurement:
        with subprocess.Popen(
            list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as process:
            assert process.stdout
            output = process.stdout.read()
            usage = os.wait4(process.pid, 0)[2]
        return Measurement(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output)

    return min(once() for _ in range(runs))


def verify(file: Path, runs: int, *options: str) -> tuple[Measurement, int]:
    """With the most zones that any one property stored."""
    measured = measure(
        [sys.executable, "-m", "candle_build", "verify", file, "--json", "-j1", *options], runs
    )
    if not measured.output:
        sys.exit(f"{file} gave no results; `candle check` on it says why")
    results = json.loads(measured.output)["results"]
    # A search that finds a violation stops early, and would flatter a comparison.
    allowed = {"holds", "violated"} if file.suffix == ".candle" else {"holds"}
    if not {result["verdict"] for result in results} <= allowed:
        sys.exit(f"{file} was not explored to the end")
    return measured, max(result.get("states", 0) for result in results)


def cells(measured: Measurement, zones: int) -> str:
    return f"{measured.seconds:.2f} s | {measured.megabytes:.0f} MB | {zones:,}"


def compare(folder: Path, tchecker: str | None, runs: int) -> None:
    fischer, csma, bcandle = folder / "fischer.xml", folder / "csma.xml", folder / "pairs.bcandle"
    protocols.fischer(9).write_uppaal(fischer, "A[] !(P1.inside && P2.inside)")
    protocols.csma_cd(10).write_uppaal(csma, "A[] !(Bus.free && S0.sending && S1.sending)")
    bcandle.write_text(protocols.regulators_bcandle(7))
    print("\n| Model | Time | Memory | Zones | TChecker | Memory | Zones | Speed-up |")
    print("| --- |" + " ---: |" * 7)
    for title, protocol, file, options in (
        ("Fischer, 9 processes", protocols.fischer(9), fischer, ()),
        ("CSMA/CD, 10 stations", protocols.csma_cd(10), csma, ()),
        (
            "7 pairs in bCANDLE, `--no-reductions`",
            protocols.regulators(7),
            bcandle,
            ("--no-reductions",),
        ),
    ):
        ours, zones = verify(file, runs, *options)
        peer = " | | | "
        if tchecker:
            protocol.write_tchecker(folder / "peer.tck")
            theirs = measure([tchecker, "-a", "covreach", folder / "peer.tck"], runs)
            stored = re.search(r"STORED_STATES (\d+)", theirs.output) or sys.exit("TChecker failed")
            peer = f"{cells(theirs, int(stored[1]))} | {theirs.seconds / ours.seconds:.1f}"
        print(f"| {title} | {cells(ours, zones)} | {peer} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--tchecker")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = {str(file): file for file in arguments.files}
        for count, offsets in ((15, False), (15, True), (30, True)):
            title = f"{count} pairs{', with offsets' * offsets}"
            files[title] = protocols.write_regulator_system(folder, count, offsets)
        for count in (3, 4, 12, 24):
            files[f"a ring of {count} nodes"] = protocols.write_ring_system(folder, count)
        print("| Model | Time | Memory | Zones |\n| --- | ---: | ---: | ---: |")
        for title, file in files.items():
            print(f"| {title} | {cells(*verify(file, arguments.runs))} |", flush=True)
        compare(folder, arguments.tchecker, arguments.runs)


if __name__ == "__main__":
    main()
