// State formulas, with negations pushed into their atoms.
#pragma once

#include <vector>

#include "zone_graph.hpp"

namespace candle {

struct Formula {
    enum class Kind { Atom, And, Or, Deadlock, NoDeadlock };

    Kind kind;
    CodeOffset code;  // of an atom; it runs like a guard
    std::vector<Formula> parts;
};

// The parts of a zone where a formula is true. They may overlap.
Zones where_true(ZoneGraph& graph, const Formula& formula, StateId state, const Zone& zone);

}  // namespace candle
