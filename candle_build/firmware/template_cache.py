"""Keeps compiled templates between runs. Compiling them takes longer than rendering them."""

import contextlib
import hashlib
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from candle_build.diagnostics import InputError
from candle_build.files import cache_folder, write_if_changed

_SEAL_BYTES = hashlib.sha256().digest_size


class TemplateCache(jinja2.BytecodeCache):
    """An entry is used only if it is whole. Jinja checks that it is of the template's text."""

    def __init__(self, settings: bytes) -> None:
        """`settings` stands for whatever else decides what a template compiles to."""
        self._settings = settings + jinja2.__version__.encode()

    def load_bytecode(self, bucket: Bucket) -> None:
        with contextlib.suppress(OSError, RuntimeError):
            stored = self._file(bucket).read_bytes()
            seal, code = stored[:_SEAL_BYTES], stored[_SEAL_BYTES:]
            if seal == self._seal(code):
                bucket.bytecode_from_string(code)

    def dump_bytecode(self, bucket: Bucket) -> None:
        code = bucket.bytecode_to_string()
        with contextlib.suppress(InputError, RuntimeError):
            write_if_changed(self._file(bucket), self._seal(code) + code)

    def _file(self, bucket: Bucket) -> Path:
        return cache_folder() / f"{bucket.checksum}.template"

    def _seal(self, code: bytes) -> bytes:
        return hashlib.sha256(self._settings + code).digest()
