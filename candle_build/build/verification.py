"""The SCons targets `models` and `verify`. Each property is two steps: its model, its verdict."""

import contextlib
import os
import select
import shlex
import signal
import subprocess
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import SCons.Action

from candle_build.build import verdict_files
from candle_build.build.check_job import Job
from candle_build.build.steps import add_step, digest, product_fingerprint
from candle_build.calculus.net import CompiledSystem
from candle_build.checker.results import ENGINES, Result, Verdict, exit_status
from candle_build.diagnostics import input_error, whole_file
from candle_build.files import write_if_changed
from candle_build.models.check import Check
from candle_build.plans.candle import plan_for
from candle_build.plans.plan import TIMINGS, Options, Plan
from candle_build.report import terminal

SETTINGS = {
    "CANDLE_ENGINE": "builtin",
    "CANDLE_TIMING": "tick",
    "CANDLE_VERIFYTA": "",
    "CANDLE_TIME_LIMIT": "",
    "CANDLE_MEMORY_LIMIT": "",
    "CANDLE_LAUNCHER": "",
}

_declared: list["Verification"] = []


def add_verification_targets(
    env: Any, compiled: CompiledSystem, program: Any, arch: Any, props: Any, folder: Any
) -> None:
    timing = _choice(env, "CANDLE_TIMING", TIMINGS)
    with contextlib.chdir(env.Dir("#").abspath):
        options = Options(Path(arch.path), props and Path(props.path), timing)
        plan = plan_for(compiled, Path(program.path), options)
    for warning in plan.warnings[len(compiled.warnings) :]:
        print(warning, file=sys.stderr)
    # Had a file been saved again since it was parsed, SCons would sign the newer text.
    parsed = digest(sorted({at.source.text for at in plan.anchors.values()}))
    Verification(env, plan, timing, [program, arch, props], folder, parsed)


class Verification:
    """The checks of one system."""

    def __init__(
        self, env: Any, plan: Plan, timing: str | None, files: list[Any], folder: Any, parsed: str
    ) -> None:
        self.plan = plan
        self._env, self._timing, self._files, self._folder = env, timing, files, folder
        self._is_interrupted = _interruption()
        verdicts = []
        for check in plan.checks:
            env.Alias("models", self._add_model(check, parsed))
            verdicts.append(self._add_verdict(check))
        _declared.append(self)
        _add_report(env, f"verify_{folder.name}", verdicts, [self])
        _add_report(env, "verify", verdicts, _declared)

    def _model(self, check: Check, suffix: str = "xml") -> Any:
        return self._folder.File(f"models/{check.name}.{suffix}")

    def _verdict(self, check: Check) -> Any:
        return self._folder.File(f"verdicts/{check.name}.json")

    def _add_model(self, check: Check, parsed: str) -> list[Any]:
        targets = [self._model(check, "xml"), self._model(check, "q")]

        def write() -> None:
            from candle_build.report.model_files import model_files

            for target, text in zip(targets, model_files(check), strict=True):
                write_if_changed(Path(target.abspath), text)

        signature = digest(parsed, check.claim, self._timing, product_fingerprint())
        sources = list(filter(None, self._files))
        add_step(self._env, targets, sources, write, f"Modelling {targets[0].path}", signature)
        return targets

    def _add_verdict(self, check: Check) -> Any:
        env, target = self._env, self._verdict(check)
        program, arch, props = (file and file.abspath for file in self._files)
        job = Job(
            program,
            arch,
            props,
            self._timing,
            check.name,
            _choice(env, "CANDLE_ENGINE", ENGINES),
            str(env["CANDLE_VERIFYTA"]) or None,
            _limit(env, "CANDLE_TIME_LIMIT", float),
            _limit(env, "CANDLE_MEMORY_LIMIT", int),
            self._folder.Dir("traces").abspath,
            target.abspath,
        )
        setting = env["CANDLE_LAUNCHER"]
        launcher = shlex.split(setting) if isinstance(setting, str) else list(map(str, setting))

        def decide() -> int:
            if launcher:
                if status := _launch([*launcher, *job.command()]):
                    return status
            else:
                job.run(self.plan, self._is_interrupted)
            if not self._is_settled(check):
                target.set_nocache()
            return 0

        text = f"Checking {self._folder.name}: {check.name}"
        signature = f"{job.engine} {product_fingerprint()}"
        add_step(env, target, [self._model(check)], decide, text, signature)
        if os.path.exists(target.abspath) and not self._is_settled(check):
            env.AlwaysBuild(target)
            env.NoCache(target)
        return target

    def _stored(self, check: Check) -> Result | None:
        files = Path(self._verdict(check).abspath), Path(self._model(check).abspath)
        return verdict_files.load(*files, self.plan)

    def _is_settled(self, check: Check) -> bool:
        """What is undecided may be decided next time, with more time or a licence."""
        result = self._stored(check)
        return result is not None and result.verdict is not Verdict.UNKNOWN

    def results(self) -> list[Result]:
        reason = "its stored result is damaged or out of date: build again"
        return [
            self._stored(check) or Result(check.name, check.claim, Verdict.UNKNOWN, reason=reason)
            for check in self.plan.checks
        ]


def _add_report(env: Any, name: str, verdicts: list[Any], systems: list[Verification]) -> None:
    (alias,) = env.Alias(name, verdicts)
    if not getattr(alias.attributes, "candle_reports", False):
        alias.attributes.candle_reports = True
        report = SCons.Action.Action(lambda target, source, env: _report(systems), None)
        env.AlwaysBuild(env.Alias(name, [], report))


def _report(systems: list[Verification]) -> int:
    colour = terminal.wants_colour(sys.stdout)
    everything: list[Result] = []
    for system in systems:
        results = system.results()
        print(
            terminal.text_report(system.plan.title, results, system.plan.time_unit, colour) + "\n"
        )
        everything += results
    assumptions = dict.fromkeys(item for system in systems for item in system.plan.assumptions)
    print(terminal.assumptions_text(assumptions), flush=True)
    for warning in terminal.vacuity_warnings(everything):
        print(warning, file=sys.stderr)
    return exit_status(everything)


def _launch(command: list[str]) -> int:
    try:
        return subprocess.run(command, check=False).returncode
    except OSError as error:
        raise input_error(
            whole_file("CANDLE_LAUNCHER"), f"{command[0]}: {error.strerror}"
        ) from None


def _choice(env: Any, variable: str, choices: tuple[str, ...]) -> str:
    value: str = env[variable]
    if value not in choices:
        raise input_error(whole_file(variable), f"'{value}' is none of {', '.join(choices)}")
    return value


def _limit(env: Any, variable: str, kind: Callable[[Any], Any]) -> Any:
    value = env[variable]
    with contextlib.suppress(TypeError, ValueError):
        if value in ("", None) or kind(value) > 0:
            return kind(value) if value else None
    raise input_error(whole_file(variable), f"'{value}' is not a number above 0")


@cache
def _interruption() -> Callable[[], bool]:
    """SCons takes Ctrl-C for itself, and waits for running steps. This lets a check hear of it."""
    if sys.platform == "win32":
        return bool
    heard, told = os.pipe()
    os.set_blocking(told, False)
    signal.set_wakeup_fd(told, warn_on_full_buffer=False)
    return partial(_is_readable, heard)


def _is_readable(descriptor: int) -> bool:
    return bool(select.select([descriptor], [], [], 0)[0])
