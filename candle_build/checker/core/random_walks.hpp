// Follows random paths through the zone graph. It can find a state, and never rule one out.
#pragma once

#include <functional>

#include "trace.hpp"
#include "zone_graph.hpp"

namespace candle {

// The path to the first state that `is_goal` accepts. Until there is one, it goes on until the
// account stops it. The same model always gives the same paths. Throws Fault and Stopped.
Path walk_until(ZoneGraph& graph, Account& account,
                const std::function<bool(StateId, const Zone&)>& is_goal);

}  // namespace candle
