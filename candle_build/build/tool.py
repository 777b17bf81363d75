"""The methods that the `candle` tool adds to an SCons environment."""

import contextlib
import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

import SCons.Node.FS
import SCons.Script

from candle_build.build import verification
from candle_build.build.compilers import AUTOMATIC, Compiler, find_compiler
from candle_build.build.firmware_targets import COMPILED_SUFFIXES, LINKED_SUFFIXES, NodeTargets
from candle_build.calculus.net import CompiledSystem
from candle_build.checker.results import BAD_INPUT
from candle_build.diagnostics import InputError, Position, did_you_mean, input_error, whole_file
from candle_build.firmware.generate import check_firmware
from candle_build.firmware.limits import moved_to_board
from candle_build.hardware.boards import COMPILERS, BoardCatalogue
from candle_build.project import load_system


@dataclass(frozen=True, slots=True)
class _Declared:
    compiled: CompiledSystem
    program: Any
    arch: Any
    sources: Mapping[str, list[Any]]
    folder: Any


def generate(env: Any) -> None:
    env.SetDefault(
        CANDLE_BUILD_DIR="#build",
        CANDLE_COMPILER=os.environ.get("CANDLE_COMPILER") or AUTOMATIC,
        CANDLE_CFLAGS=[],
        CANDLE_LDFLAGS=[],
        CANDLE_VERBOSE=False,
        **{name: os.environ.get(name) or value for name, value in verification.SETTINGS.items()},
    )
    env.AddMethod(_candle_system, "CandleSystem")
    env.AddMethod(_candle_portability, "CandlePortability")


def _candle_system(
    env: Any,
    program: Any,
    sources: Mapping[str, Any] | None = None,
    arch: Any = None,
    props: Any = None,
    **overrides: Any,
) -> list[Any]:
    """Declares a system's images and checks. Returns the .hex files."""
    with _diagnosed():
        env = _overridden(env, overrides)
        system = _declare(env, program, sources, arch)
        # A dict drops the warnings that the front end has already passed on.
        for warning in dict.fromkeys(system.compiled.warnings + check_firmware(system.compiled)):
            print(warning, file=sys.stderr)
        _claim_folder(system)
        compiler = _compiler(env["CANDLE_COMPILER"])

        hex_files = []
        for name, node in system.compiled.system.nodes.items():
            targets = NodeTargets(env, system.compiled, node, system.folder)
            targets.generate(system.program, system.arch)
            elf = targets.link(compiler, system.sources.get(name, []), system.folder)
            images = {"elf": elf, **targets.convert(elf)}
            for suffix, image in images.items():
                env.Alias(f"node_{name}.{suffix}", image)
                env.Alias("firmware", image)
            hex_files.append(images["hex"])

        props = _source(env, props) if props else _sibling(system.program, ".props")
        verification.add_verification_targets(
            env, system.compiled, system.program, system.arch, props, system.folder
        )
    return hex_files


def _candle_portability(
    env: Any, program: Any, sources: Mapping[str, Any] | None = None, arch: Any = None
) -> list[Any]:
    """Links each node for every board that can hold it, with every compiler that is installed.

    Nothing is proved of these, so they stay ELF files. Returns them.
    """
    elf_files = []
    with _diagnosed():
        system = _declare(env, program, sources, arch)
        compilers = [found for name in COMPILERS if (found := _compiler(name))]
        with contextlib.chdir(env.Dir("#").abspath):
            catalogue = BoardCatalogue(Path(system.arch.path).parent)
            boards = [board for name in catalogue.names() if (board := catalogue.find(name))]
        for board in boards:
            folder = system.folder.Dir(f"portability/{board.name}")
            for name, node in system.compiled.system.nodes.items():
                if moved := moved_to_board(system.compiled, node, board):
                    targets = NodeTargets(env, system.compiled, moved, folder)
                    targets.generate(system.program, system.arch)
                    elf_files += [
                        targets.link(c, system.sources.get(name, []), folder.Dir(c.name))
                        for c in compilers
                    ]
    return elf_files


@contextlib.contextmanager
def _diagnosed() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        print(error, file=sys.stderr)
        SCons.Script.Exit(BAD_INPUT)


def _overridden(env: Any, overrides: Mapping[str, Any]) -> Any:
    """Construction variables are in capitals, so any other keyword is a slip."""
    for name in overrides:
        if not name.isupper():
            fix = did_you_mean(name, ("sources", "arch", "props"))
            raise input_error(_caller(), f"CandleSystem has no argument '{name}'", fix)
    return env.Clone(**overrides) if overrides else env


def _declare(env: Any, program: Any, sources: Mapping[str, Any] | None, arch: Any) -> _Declared:
    program = _source(env, program)
    arch = _source(env, arch) if arch else program.dir.File(f"{Path(program.name).stem}.arch")
    # SCons shows paths from the top folder, so diagnostics do too.
    with contextlib.chdir(env.Dir("#").abspath):
        compiled = load_system(Path(program.path), Path(arch.path))
    folder = env.Dir(env["CANDLE_BUILD_DIR"]).Dir(compiled.system.name)
    by_node = _node_sources(env, compiled, {} if sources is None else sources)
    return _Declared(compiled, program, arch, by_node, folder)


def _source(env: Any, name: Any) -> Any:
    """The file that the user edits, even where a VariantDir stands in for its folder."""
    name = os.fspath(name) if isinstance(name, PurePath) else name
    is_name = isinstance(name, str | list | SCons.Node.FS.Base)
    entries = env.arg2nodes(name, env.fs.Entry) if is_name else []
    if len(entries) != 1 or os.path.isdir(entries[0].abspath):
        raise input_error(_caller(), f"'{name}' is not one file")
    file = env.File(entries[0])
    return file if file.has_builder() else file.srcnode()


def _sibling(file: Any, suffix: str) -> Any:
    path = Path(file.abspath).with_suffix(suffix)
    return file.dir.File(path.name) if path.exists() else None


def _node_sources(env: Any, compiled: CompiledSystem, sources: Any) -> dict[str, list[Any]]:
    nodes = compiled.system.nodes
    if not isinstance(sources, Mapping):
        example = f'sources={{"{next(iter(nodes))}": ["main.c"]}}'
        raise input_error(_caller(), "'sources' maps each node to its files", f"write {example}")
    files = {}
    for node, names in sources.items():
        if node not in nodes:
            fix = did_you_mean(str(node), nodes, f"the nodes are {', '.join(nodes)}")
            raise input_error(
                _caller(), f"system '{compiled.system.name}' has no node '{node}'", fix
            )
        files[node] = list(dict.fromkeys(_source(env, name) for name in env.Flatten([names])))
        for file in files[node]:
            if file.suffix not in (known := COMPILED_SUFFIXES + LINKED_SUFFIXES):
                message = f"cannot build '{file.path}': a source ends in {', '.join(known)}"
                raise input_error(_caller(), message)
    return files


def _claim_folder(system: _Declared) -> None:
    if owner := getattr(system.folder.attributes, "candle_program", None):
        message = f"'{system.program.path}' and '{owner.path}' would share {system.folder.path}"
        raise input_error(_caller(), message, "give one of them another CANDLE_BUILD_DIR")
    system.folder.attributes.candle_program = system.program


def _compiler(choice: str) -> Compiler | None:
    if choice not in (choices := (AUTOMATIC, *COMPILERS)):
        fix = f"set CANDLE_COMPILER to one of {', '.join(choices)}"
        raise input_error(_caller(), f"unknown compiler '{choice}'", fix)
    # This searches the user's PATH, and not the bare one that SCons gives its commands.
    return find_compiler(choice)


def _caller() -> Position:
    """The SConstruct or SConscript that is being read."""
    script = SCons.Script.call_stack[-1].sconscript if SCons.Script.call_stack else None
    return whole_file(script.path if script else "SConstruct")
