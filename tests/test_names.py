"""A name that means something to UPPAAL, DBC or the model works in every role."""

import cantools
import pytest

from tests.support import candle, figures, verify, write_system

PROGRAM = """{0} | Q where
{0} = every 5ms do trap when {0} => null in {0}(); snd({0}, {0}); exit {0} end trap end every
Q = loop do rcv({0}, {0}); g() end loop
"""
ARCH = """
node {0}\n tickHz : 1000\n processes : {0}, Q
process {0}\n channels : {0} -> CAN_0
process Q\n channels : {0} -> CAN_0
channel {0}\n bps : 500000\n messages : <{0}:1>
"""


@pytest.mark.parametrize(
    "name", ["clock", "chan", "system", "forall", "sup", "imply", "A", "observer", "x", "BO_"]
)
def test_the_name(tmp_path, name):
    path = write_system(tmp_path, PROGRAM.format(name), ARCH.format(name), f"{name} : {name} -> g")
    assert figures(verify(path))[name] == {"verdict": "holds", "worst_us": 3000, "best_us": 1000}
    assert candle("generate", path, "-o", tmp_path)[0] == 0
    assert verify(tmp_path / f"models/{name}.xml")["q2"]["value"] == 3000
    assert cantools.database.load_file(tmp_path / f"models/{name}.dbc").messages[0].name == name
