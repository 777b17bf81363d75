// Finds the cycles that let a measured clock grow without bound.
//
// The shadow clock is never tested, and its upper bounds are never extrapolated. Along a path
// that does not reset it, each new bound on it is the least of some old ones plus constants.
// Suppose that a cycle returns to a zone that includes the one it left, with some of those
// bounds larger. If they stay infinite when the cycle is run with them set to infinity, they
// depend on each other alone, so every round raises them again and infinity is their limit.
#pragma once

#include <vector>

#include "reachability.hpp"

namespace candle {

class Accelerator {
public:
    Accelerator(ZoneGraph& graph, Reachability& search, Account& account)
        : graph_(graph), search_(search), ages_(account) {}

    // To be called on visiting each node. Looks for such a cycle that ends there, and enlarges
    // the zone to its limit. Throws NeedsTruePaths if there may be one but zones are merged.
    void accelerate(NodeId id, Zone& zone);

private:
    std::uint32_t record_age(NodeId id);
    bool widen(NodeId ancestor, NodeId id, Zone& zone);

    ZoneGraph& graph_;
    Reachability& search_;
    Table<std::uint32_t> ages_;  // by node: stored nodes on its path since the clock was reset
};

}  // namespace candle
