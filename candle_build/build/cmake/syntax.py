"""Writes CMake commands."""

import re


def command(name: str, *arguments: object) -> str:
    """Each argument arrives as it is here, whatever it holds."""
    return f"{name}({' '.join(_quoted(str(argument)) for argument in arguments)})\n"


def _quoted(text: str) -> str:
    if re.fullmatch(r"\w+", text):
        return text
    return '"' + re.sub(r'([\\"$])', r"\\\1", text).replace(";", "$<SEMICOLON>") + '"'
