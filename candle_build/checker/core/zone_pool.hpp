// Keeps one copy of each distinct zone. Zones hold only active clocks, so states that differ in
// which process is where often have the very same matrix.
#pragma once

#include <cstring>
#include <utility>
#include <vector>

#include "storage.hpp"
#include "zone.hpp"

namespace candle {

class ZonePool {
public:
    explicit ZonePool(Account& account) : account_(account), memory_(account), buckets_(1024) {}

    // The copy stays until each call has been matched by one to `release`.
    const Bound* acquire(const Zone& zone) {
        const std::size_t bytes = zone.size() * sizeof(Bound);
        const std::uint32_t hash = hash_words(zone.data(), bytes);
        for (Entry* entry = bucket(hash); entry != nullptr; entry = entry->next) {
            if (entry->hash == hash && entry->dimension == zone.dimension() &&
                std::memcmp(bounds(entry), zone.data(), bytes) == 0 && entry->users < UINT16_MAX) {
                ++entry->users;
                return bounds(entry);
            }
        }
        if (++count_ > buckets_.size()) grow();
        Entry* entry = spare(zone.dimension());
        if (entry == nullptr) {
            entry = memory_.allocate(1 + (bytes + sizeof(Entry) - 1) / sizeof(Entry));
        } else {
            spare(zone.dimension()) = entry->next;
        }
        *entry = {bucket(hash), hash, 1, static_cast<std::uint16_t>(zone.dimension())};
        bucket(hash) = entry;
        std::memcpy(static_cast<void*>(entry + 1), zone.data(), bytes);
        return bounds(entry);
    }

    void release(const Bound* zone) {
        Entry* entry = reinterpret_cast<Entry*>(const_cast<Bound*>(zone)) - 1;
        if (--entry->users > 0) return;
        Entry** link = &bucket(entry->hash);
        while (*link != entry) link = &(*link)->next;
        *link = entry->next;
        --count_;
        entry->next = spare(entry->dimension);
        spare(entry->dimension) = entry;
    }

private:
    // The zone's bounds follow it in memory.
    struct Entry {
        Entry* next;
        std::uint32_t hash;
        std::uint16_t users, dimension;
    };

    static const Bound* bounds(const Entry* entry) {
        return reinterpret_cast<const Bound*>(entry + 1);
    }
    Entry*& bucket(std::uint32_t hash) { return buckets_[hash & (buckets_.size() - 1)]; }
    Entry*& spare(std::size_t dimension) {
        if (spares_.size() <= dimension) spares_.resize(dimension + 1);
        return spares_[dimension];
    }

    void grow() {
        account_.charge(buckets_.size() * sizeof(Entry*));
        std::vector<Entry*> old(buckets_.size() * 2);
        old.swap(buckets_);
        for (Entry* entry : old) {
            while (entry != nullptr) {
                Entry* moved = std::exchange(entry, entry->next);
                moved->next = std::exchange(bucket(moved->hash), moved);
            }
        }
    }

    Account& account_;
    Arena<Entry> memory_;
    std::vector<Entry*> buckets_;
    std::vector<Entry*> spares_;  // by dimension
    std::size_t count_ = 0;
};

}  // namespace candle
