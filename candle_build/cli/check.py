"""`candle check`."""

from argparse import Namespace

from candle_build.cli.inputs import load_all


def run(arguments: Namespace) -> int:
    load_all(arguments)
    print(f"{arguments.file}: ok")
    return 0
