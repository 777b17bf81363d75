"""What is checked of every CTA system, unasked."""

from candle_build.automata.network import Temporal
from candle_build.models.cta.network import CtaModel
from candle_build.models.goals import Decision

_INPUTS, _TIME = "auto.inputs", "auto.time"
CLAIMS = {_INPUTS: "no automaton reaches its error state", _TIME: "time never has to stop"}


def automatic_goal(model: CtaModel, name: str) -> Decision:
    if name == _INPUTS:
        return Decision(Temporal("A[]", ~model.in_error), "an automaton can reach its error state")
    # Whatever would happen after that is hidden from every other property.
    reason = "an invariant can stop time where no transition is possible"
    return Decision(Temporal("A[]", ~model.time_locked), reason)
