import pytest

from tests.shell import run
from tests.support import ROOT


@pytest.mark.parametrize(
    "tool", ["ruff check", "ruff format --check", "mypy", "lint-imports --no-cache"]
)
def test_the_tree_is_clean(tool):
    run(*tool.split(), cwd=ROOT)
