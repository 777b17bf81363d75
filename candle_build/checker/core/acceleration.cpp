#include "acceleration.hpp"

#include <algorithm>

namespace candle {
namespace {

constexpr int kMostCyclesTried = 8;

// Looking back costs as much as the age, so it is done at eight ages between each power of two
// and the next. That still meets every endless path endlessly often.
bool looks_back(std::uint32_t age) {
    while (age >= 16 && age % 2 == 0) age /= 2;
    return age < 16;
}

}  // namespace

std::uint32_t Accelerator::record_age(NodeId id) {
    while (ages_.size() <= id) ages_.push(0);
    const Reachability::Node& node = search_.node(id);
    const std::int32_t shadow = graph_.discrete.shadow_clock();
    if (node.parent == kNone || graph_.discrete.shape(node.state).index_of(shadow) < 0) {
        return ages_[id] = 0;
    }
    for (const Reset& reset : graph_.discrete.resets(search_.move_into(id))) {
        if (reset.clock == shadow) return ages_[id] = 0;
    }
    return ages_[id] = std::max<std::uint32_t>(1, ages_[node.parent] + (node.zone != nullptr));
}

void Accelerator::accelerate(NodeId id, Zone& zone) {
    if (!looks_back(record_age(id)) || search_.node(id).zone == nullptr) return;
    const StateId state = search_.node(id).state;
    int tried = 0;
    for (NodeId ancestor = id; ages_[ancestor] > 0 && tried < kMostCyclesTried;) {
        ancestor = search_.node(ancestor).parent;
        const Reachability::Node& earlier = search_.node(ancestor);
        if (earlier.state != state || earlier.zone == nullptr) continue;
        if (!includes(zone.data(), earlier.zone, zone.size())) continue;
        if (widen(ancestor, id, zone)) return;
        ++tried;
    }
}

bool Accelerator::widen(NodeId ancestor, NodeId id, Zone& zone) {
    const int shadow = zone.dimension() - 1;
    const Bound* before = search_.node(ancestor).zone + shadow * zone.dimension();
    Zone limit = zone;
    for (int j = 0; j < shadow; ++j) {
        if (value_of(zone.at(shadow, j)) > value_of(before[j])) limit.at(shadow, j) = kInfinity;
    }
    if (includes(zone, limit)) return false;
    // The argument needs the other clocks to come round unchanged.
    if (!includes(search_.node(ancestor).zone, zone.data(), shadow * zone.dimension()))
        return false;

    if (search_.merges()) throw NeedsTruePaths{};

    std::vector<NodeId> cycle;
    for (NodeId inside = id; inside != ancestor; inside = search_.node(inside).parent) {
        cycle.push_back(inside);
    }
    Zone current = limit;
    current.close();
    Zone next;
    StateId state = search_.node(id).state;
    for (auto inside = cycle.rbegin(); inside != cycle.rend(); ++inside) {
        Move& move = search_.move_into(*inside);
        if (!graph_.jump(state, current, move, next) || !graph_.dwell(move.target, next))
            return false;
        state = move.target;
        if (search_.node(*inside).zone != nullptr) graph_.abstract(state, next);
        std::swap(current, next);
    }
    if (!includes(current, limit)) return false;
    zone = limit;
    zone.close();
    search_.replace(id, zone, ancestor);
    return true;
}

}  // namespace candle
