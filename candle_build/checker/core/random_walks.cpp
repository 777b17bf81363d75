#include "random_walks.hpp"

#include <random>
#include <utility>
#include <vector>

namespace candle {
namespace {

// Most walks are short, so that what is found is easy to read.
constexpr std::size_t kStepsPerProcess = 24;
constexpr unsigned kMostDoublings = 5;
// Bad cases need some processes to lag far behind others, which equal chances seldom give. So each
// has a pace of up to 2 to this power, and now and then draws another.
constexpr unsigned kWidestPace = 8;
constexpr unsigned kMovesPerPace = 3;

class Walker {
public:
    Walker(ZoneGraph& graph, Account& account)
        : graph_(graph), account_(account), paces_(graph.discrete.network().processes.size()) {}

    std::size_t start() {
        for (std::uint32_t& pace : paces_) pace = any_pace();
        path = {{graph_.discrete.initial(), nullptr, std::nullopt}};
        zone = graph_.origin();
        graph_.dwell(path.back().state, zone);
        unsigned doublings = 0;
        while (doublings < kMostDoublings && below(3) == 0) ++doublings;
        return kStepsPerProcess * paces_.size() << doublings;
    }

    // False at a dead end.
    bool step() {
        account_.step();
        const StateId state = path.back().state;
        const Span<Move> moves = graph_.discrete.moves(state);
        untried_.clear();
        for (Move& move : moves) untried_.push_back(&move);
        while (!untried_.empty()) {
            Move& move = draw();
            if (!graph_.jump(state, zone, move, next_) || !graph_.dwell(move.target, next_))
                continue;
            graph_.abstract(move.target, next_);
            std::swap(zone, next_);
            if (below(kMovesPerPace) == 0) pace_of(move) = any_pace();
            path.back().move = &move;
            path.push_back({move.target, nullptr, std::nullopt});
            return true;
        }
        return false;
    }

    Path path;
    Zone zone;

private:
    // The standard fixes the generator's numbers, but not those of its distributions.
    std::uint32_t below(std::uint32_t limit) {
        return static_cast<std::uint32_t>(random_() % limit);
    }
    std::uint32_t any_pace() { return 1u << below(kWidestPace + 1); }

    std::uint32_t& pace_of(const Move& move) {
        return paces_[graph_.discrete.network().edges[graph_.discrete.label(move)[0]].process];
    }

    Move& draw() {
        std::uint32_t total = 0;
        for (const Move* move : untried_) total += pace_of(*move);
        std::size_t index = 0;
        for (std::uint32_t ticket = below(total); ticket >= pace_of(*untried_[index]); ++index) {
            ticket -= pace_of(*untried_[index]);
        }
        Move& drawn = *untried_[index];
        untried_[index] = untried_.back();
        untried_.pop_back();
        return drawn;
    }

    ZoneGraph& graph_;
    Account& account_;
    std::mt19937 random_;
    std::vector<std::uint32_t> paces_;
    std::vector<Move*> untried_;
    Zone next_;
};

}  // namespace

Path walk_until(ZoneGraph& graph, Account& account,
                const std::function<bool(StateId, const Zone&)>& is_goal) {
    Walker walker(graph, account);
    for (;;) {
        const std::size_t length = walker.start();
        do {
            if (is_goal(walker.path.back().state, walker.zone)) return std::move(walker.path);
        } while (walker.path.size() <= length && walker.step());
    }
}

}  // namespace candle
