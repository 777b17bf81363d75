import pytest

from tests.shell import replace_in
from tests.support import candle


@pytest.fixture
def late(tmp_path):
    """The program of a new project, whose deadline has been made too tight."""
    folder = tmp_path / "my work" / "demo"
    assert candle("init", folder)[0] == 0
    replace_in(folder / "demo.props", "within 5ms", "within 2ms")
    return folder / "demo.candle"
