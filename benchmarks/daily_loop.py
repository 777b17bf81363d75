"""Measures the daily loop: a build with nothing to do, the watcher, and `candle generate`.

python benchmarks/daily_loop.py [RUNS]
"""

import os
import queue
import resource
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from statistics import median

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
SCONS = [sys.executable, "-m", "SCons", "-Q"]
CANDLE = [sys.executable, "-m", "candle_build"]
SCONSTRUCT = """\
import candle_build

env = Environment(tools=["candle"], toolpath=[candle_build.toolpath()], CPPPATH=["io"])
io = env.Glob("io/*.c")
env.CandleSystem("flow.candle", sources={"flow": ["meter.c", io], "valve": ["regulator.c", io]})
"""
# For each: the file, two texts to go back and forth between, and the line to wait for.
SAVES = {
    "a property saved, to its verdict": ("flow.props", "within 4ms", "within 5ms", " control "),
    "a process saved, to its verdict": ("flow.candle", "= 10ms", "= 9ms", " sampling "),
    "a process saved, to its image": ("flow.candle", "= 10ms", "= 9ms", " node flow "),
    "C saved, to its image": ("meter.c", "SAMPLES 4u", "SAMPLES 8u", " node flow "),
}
PATIENCE_SECONDS = 60


def timed(command, folder):
    """Seconds on the clock, and of the processor."""

    def now():
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.perf_counter(), used.ru_utime + used.ru_stime

    before = now()
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return [end - start for start, end in zip(before, now(), strict=True)]


def measure_commands(folder, runs):
    generate = [*CANDLE, "generate", EXAMPLES / "abs/abs.candle", "-o"]
    commands = {
        "`scons`, an empty SConstruct": lambda run: timed(SCONS, folder / "empty"),
        "`scons`, nothing to do": lambda run: timed(SCONS, folder / "flow"),
        "`scons firmware verify`, nothing to do": lambda run: timed(
            [*SCONS, "firmware", "verify"], folder / "flow"
        ),
        "`candle generate` on ABS": lambda run: timed([*generate, f"abs{run}"], folder),
    }
    # They take turns, so that other work on the machine falls on all alike. Round 0 warms up.
    rounds = [[command(run) for command in commands.values()] for run in range(runs + 1)][1:]
    print("| Command | Elapsed | Processor |\n| --- | --- | --- |")
    for name, samples in zip(commands, zip(*rounds, strict=True), strict=True):
        elapsed, processor = map(median, zip(*samples, strict=True))
        print(f"| {name} | {elapsed:.2f} s | {processor:.2f} s |")


def measure_watcher(project, runs):
    lines = queue.Queue()

    def wait_for(text):
        while text not in (arrival := lines.get(timeout=PATIENCE_SECONDS))[1]:
            pass
        return arrival[0]

    def save(name, one, other, awaited):
        text = (project / name).read_text()
        assert one in text or other in text
        time.sleep(0.2)
        started = time.perf_counter()
        (project / name).write_text(
            text.replace(one, other) if one in text else text.replace(other, one)
        )
        seconds = wait_for(awaited) - started
        wait_for(" done: ")
        return seconds

    options = {"cwd": project, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*CANDLE, "watch"], **options) as watcher:

        def listen():
            for line in watcher.stdout:
                lines.put((time.perf_counter(), line))

        threading.Thread(target=listen, daemon=True).start()
        try:
            wait_for(" done: ")
            print("\n| Under the watcher | Median | Slowest |\n| --- | --- | --- |")
            for name, edit in SAVES.items():
                samples = [save(*edit) for _ in range(runs)]
                print(f"| {name} | {median(samples):.2f} s | {max(samples):.2f} s |")
        finally:
            watcher.terminate()


def main(runs):
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(EXAMPLES / "flow", folder / "flow")
        shutil.copytree(EXAMPLES / "io", folder / "flow/io")
        (folder / "flow/SConstruct").write_text(SCONSTRUCT)
        (folder / "empty").mkdir()
        (folder / "empty/SConstruct").touch()
        measure_commands(folder, runs)
        measure_watcher(folder / "flow", runs)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 11)
