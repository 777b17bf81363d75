"""The SCons targets that take one node from its description to its images."""

import shlex
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import SCons.Defaults

from candle_build.build.compilers import AUTOMATIC, HOW_TO_INSTALL, Compiler, NodeCommands
from candle_build.build.images import Image, read_image
from candle_build.build.steps import add_step, digest, product_fingerprint
from candle_build.calculus.net import CompiledSystem
from candle_build.diagnostics import InputError, input_error, whole_file
from candle_build.files import write_if_changed
from candle_build.firmware.generate import LINKER_SCRIPT, copied_files, generate_node, node_paths
from candle_build.language.system import Node

COMPILED_SUFFIXES = (".c", ".S")
LINKED_SUFFIXES = (".o", ".a")

_IMAGE_FORMS: dict[str, Callable[[Image], str | bytes]] = {
    "hex": Image.intel_hex,
    "bin": lambda image: image.flash,
}


class NodeTargets:
    """Everything of one node that goes into `folder`."""

    def __init__(self, env: Any, compiled: CompiledSystem, node: Node, folder: Any) -> None:
        self._env = env
        self._compiled = compiled
        self._node = node
        self._generated = folder.Dir(f"firmware/{node.name}")
        self._files = {path: self._generated.File(path) for path in node_paths(node)}

    def generate(self, program: Any, arch: Any) -> None:
        def write() -> None:
            for path, text in generate_node(self._compiled, self._node).items():
                write_if_changed(Path(self._files[path].abspath), text)

        board = self._node.board
        read = [*board.descriptions, *copied_files(self._node).values()]
        top = self._env.Dir("#")
        sources = [program, arch, *(top.File(str(file)) for file in read)]
        # Had a file been saved again since it was parsed, SCons would sign the newer text.
        parsed = (
            self._node.at.source.text,
            next(iter(self._compiled.system.processes.values())).at.source.text,
            repr(replace(board, port=(), startup=(), descriptions=())),
        )
        signature = digest(parsed, product_fingerprint())
        text = f"Generating {self._generated.path}"
        add_step(self._env, list(self._files.values()), sources, write, text, signature)

    def link(self, compiler: Compiler | None, sources: Sequence[Any], folder: Any) -> Any:
        """Compiles the node and the user's `sources` into an ELF file in `folder`."""
        elf = folder.File(f"node_{self._node.name}.elf")
        try:
            commands = self._commands(compiler)
            objects = self._objects(commands, sources, folder.Dir(f"objects/{self._node.name}"))
        except InputError as error:
            # Only those who ask for an image need a compiler.
            self._refuse(elf, error)
            return elf
        command = commands.link([file.path for file in objects], elf.path)
        inputs = [*objects, self._files[LINKER_SCRIPT]]
        self._run(elf, inputs, commands, command, f"Linking {elf.path}")
        return elf

    def convert(self, elf: Any) -> dict[str, Any]:
        """The images that are made from an ELF file, by suffix."""
        return {suffix: self._convert(elf, suffix) for suffix in _IMAGE_FORMS}

    def _convert(self, elf: Any, suffix: str) -> Any:
        target = elf.dir.File(f"node_{self._node.name}.{suffix}")

        def write() -> None:
            image = read_image(Path(elf.path), self._node.board)
            write_if_changed(Path(target.abspath), _IMAGE_FORMS[suffix](image))

        add_step(self._env, target, [elf], write, f"Writing {target.path}", product_fingerprint())
        return target

    def _commands(self, compiler: Compiler | None) -> NodeCommands:
        env = self._env
        if compiler is None:
            choice = env["CANDLE_COMPILER"]
            names = HOW_TO_INSTALL if choice == AUTOMATIC else [choice]
            fix = ", or ".join(HOW_TO_INSTALL[name] for name in names)
            raise input_error(whole_file("scons"), "found no cross compiler", fix)
        defines = SCons.Defaults.processDefines(env.get("CPPDEFINES", []))
        flags = [
            *(f"-I{folder.srcnode().path}" for folder in self._include_folders()),
            *(f"-D{define}" for define in defines),
            *self._words("CANDLE_CFLAGS"),
        ]
        root, generated = env.Dir("#").abspath, self._generated.path
        link_flags = self._words("CANDLE_LDFLAGS")
        return NodeCommands(compiler, self._node.board, root, generated, flags, link_flags)

    def _include_folders(self) -> list[Any]:
        return [self._env.Dir(path) for path in self._env.Flatten([self._env.get("CPPPATH", [])])]

    def _words(self, variable: str) -> list[str]:
        value = self._env[variable]
        return shlex.split(value) if isinstance(value, str) else [str(word) for word in value]

    def _objects(self, commands: NodeCommands, sources: Sequence[Any], folder: Any) -> list[Any]:
        headers = [file for path, file in self._files.items() if path.endswith(".h")]
        include_folders = [self._generated, *self._include_folders()]

        def compile_one(source: Any, name: str, spell: Callable[[str, str], list[str]]) -> Any:
            target = folder.File(f"{name}.o")
            command = spell(source.path, target.path)
            text = f"Compiling {source.path} for {self._node.name}"
            self._run(target, [source], commands, command, text, include_folders)
            self._env.Depends(target, headers)
            return target

        objects = [
            compile_one(file, f"candle/{path}", commands.compile_generated)
            for path, file in self._files.items()
            if path.endswith(COMPILED_SUFFIXES)
        ]
        for source in sources:
            if source.suffix in COMPILED_SUFFIXES:
                name = f"user/{_object_name(source.path)}"
                objects.append(compile_one(source, name, commands.compile_users))
        return objects + [source for source in sources if source.suffix in LINKED_SUFFIXES]

    def _run(
        self,
        target: Any,
        sources: list[Any],
        commands: NodeCommands,
        command: list[str],
        text: str,
        include_folders: list[Any] | None = None,
    ) -> None:
        def run() -> int:
            status = subprocess.run(command, cwd=commands.root, check=False).returncode
            if status:
                print(shlex.join(command), file=sys.stderr)
            return status

        arguments = shlex.join(command[1:]).replace(commands.root, ".")
        signature = f"{commands.compiler.identity} {arguments}"
        shown = shlex.join(command) if self._env["CANDLE_VERBOSE"] else text
        add_step(self._env, target, sources, run, shown, signature, include_folders)

    def _refuse(self, target: Any, error: InputError) -> None:
        def fail() -> None:
            raise error

        add_step(self._env, target, [], fail, f"Linking {target.path}", str(error))


def _object_name(path: str) -> str:
    """A source from outside the project gets a folder that stands for the one that it is in."""
    file = Path(path)
    if file.is_absolute():
        return f"{digest(str(file.parent))[:8]}/{file.name}"
    return path
