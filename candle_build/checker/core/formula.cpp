#include "formula.hpp"

namespace candle {

Zones where_true(ZoneGraph& graph, const Formula& formula, StateId state, const Zone& zone) {
    Zones found;
    switch (formula.kind) {
        case Formula::Kind::Atom: {
            Machine& machine = graph.discrete.load(state);
            machine.constraints.clear();
            if (machine.run(formula.code) < 0) break;
            found.push_back(zone);
            const auto count = static_cast<int>(machine.constraints.size());
            if (!graph.constrain(state, found[0], {machine.constraints.data(), count}))
                found.clear();
            break;
        }
        case Formula::Kind::And:
            found.push_back(zone);
            for (const Formula& part : formula.parts) {
                Zones narrowed;
                for (const Zone& piece : found) {
                    for (Zone& z : where_true(graph, part, state, piece))
                        narrowed.push_back(std::move(z));
                }
                found = std::move(narrowed);
            }
            break;
        case Formula::Kind::Or:
            for (const Formula& part : formula.parts) {
                for (Zone& piece : where_true(graph, part, state, zone)) {
                    if (includes(piece, zone)) return {zone};
                    found.push_back(std::move(piece));
                }
            }
            break;
        case Formula::Kind::Deadlock:
            found.push_back(zone);
            if (!graph.within_invariant(state, found[0])) return {};
            for (const Zone& live : graph.live_parts(state, zone)) subtract(found, live);
            break;
        case Formula::Kind::NoDeadlock:
            return graph.live_parts(state, zone);
    }
    return found;
}

}  // namespace candle
