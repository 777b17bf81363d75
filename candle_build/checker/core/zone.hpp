// Zones, as difference bound matrices.
//
// Entry (i, j) bounds x_i - x_j from above, and x_0 is the constant 0. A bound "< c" is stored
// as 2c and "<= c" as 2c + 1, so a smaller number is a tighter bound. Every operation takes a
// non-empty zone whose entries are as tight as they can be, and leaves one, unless it returns
// false: then the zone has become empty and its entries mean nothing.
#pragma once

#include <cstdint>
#include <vector>

namespace candle {

using Bound = std::int32_t;

constexpr Bound kInfinity = (1 << 30) - 2;
constexpr Bound kZero = 1;  // <= 0
// Sums of up to four bounds made from such constants fit a Bound.
constexpr std::int32_t kMaxConstant = (1 << 28) - 2;

// As a clock's largest lower or upper constant: it has none, or is never to be extrapolated.
constexpr std::int32_t kNoConstant = -1;
constexpr std::int32_t kExact = (1 << 29) - 2;

constexpr Bound at_most(std::int32_t value) { return 2 * value + 1; }
constexpr Bound less_than(std::int32_t value) { return 2 * value; }
constexpr std::int32_t value_of(Bound bound) { return bound >> 1; }
constexpr bool is_strict(Bound bound) { return (bound & 1) == 0; }
// The bound on x_j - x_i that holds exactly where `bound` on x_i - x_j does not.
constexpr Bound negated(Bound bound) { return 1 - bound; }
constexpr Bound add_finite(Bound a, Bound b) { return a + b - ((a | b) & 1); }
constexpr Bound add(Bound a, Bound b) {
    return a == kInfinity || b == kInfinity ? kInfinity : add_finite(a, b);
}

struct UpperBound {
    std::int32_t clock;
    Bound bound;
};

class Zone {
public:
    Zone() = default;
    // All valuations. `dimension` counts x_0.
    static Zone universe(int dimension);

    int dimension() const { return dimension_; }
    int size() const { return dimension_ * dimension_; }
    Bound* data() { return entries_.data(); }
    const Bound* data() const { return entries_.data(); }
    Bound& at(int i, int j) { return entries_[i * dimension_ + j]; }
    Bound at(int i, int j) const { return entries_[i * dimension_ + j]; }

    // Leaves the entries undefined.
    void resize(int dimension) {
        dimension_ = dimension;
        if (entries_.size() < static_cast<std::size_t>(size())) entries_.resize(size());
    }
    void assign(const Bound* entries, int dimension);

    bool admits(int i, int j, Bound bound) const { return add(at(j, i), bound) >= kZero; }
    bool constrain(int i, int j, Bound bound);
    bool constrain(const UpperBound* bounds, int count);
    bool intersect(const Zone& other);
    // Adds every valuation that a delay leads to.
    void delay();
    // Likewise, and more: the least zone that holds them when the flagged clocks stand still.
    void delay(const std::int32_t* stopped);
    // Adds every valuation from which a delay leads into the zone.
    void rewind();
    // Extra+LU of Behrmann, Bouyer, Larsen and Pelanek: adds only valuations that one already
    // in the zone simulates. Both arrays are indexed like the zone, with 0 first.
    void extrapolate(const std::int32_t* lower, const std::int32_t* upper);
    // Tightens the entries again, after some were loosened by hand.
    void close();

private:
    std::vector<Bound> entries_;
    int dimension_ = 0;
};

using Zones = std::vector<Zone>;

bool includes(const Bound* outer, const Bound* inner, int size);
inline bool includes(const Zone& outer, const Zone& inner) {
    return includes(outer.data(), inner.data(), outer.size());
}

// Replaces `zone` by its union with `other`, if that is convex.
bool merge_if_convex(Zone& zone, const Bound* other);

// Removes the valuations of `removed` from each of `zones`.
void subtract(Zones& zones, const Zone& removed);

}  // namespace candle
