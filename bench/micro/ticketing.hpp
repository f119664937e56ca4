#pragma once

#include <benchmark/benchmark.h>

#include <array>
#include <string_view>

#include "bench/micro/input.hpp"

namespace keyfold::bench {

/// Our table with the fuzzy and the plain ticketer, and oneTBB's two.
inline constexpr std::array<std::string_view, 4> kTicketTables = {
    "fuzzy", "plain", "concurrent_hash_map", "concurrent_unordered_map"};

/// Times giving a ticket to each key of `input`, which has one integer key, in a table that is
/// sized for them. Freeing the table is not timed. False if the number of tickets is wrong.
bool time_ticketing(benchmark::State& state, const Input& input, std::string_view table,
                    int threads);

}  // namespace keyfold::bench
