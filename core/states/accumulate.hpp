// Runs all accumulators of a query over a vector, several in one loop where they allow it.
#pragma once

#include "core/grouping/context.hpp"
#include "core/lookahead.hpp"
#include "core/states/state_layout.hpp"
#include "core/states/states.hpp"

namespace keyfold::core {

/// True if every accumulator is atomic, so that `Sharing::atomic` needs no lock.
bool is_lock_free(const StateLayout& layout);

/// The rows whose group `ids[row]` still lacks a value of some optional input.
const RowMask* rows_lacking_values(const StateLayout& layout, const StateTable& table,
                                   const GroupId* ids, std::size_t rows, RowMask& storage);

/// Folds row `i` of `values` into the state of group `ids[i]`, for each row in `only`.
void add_rows(const Context& context, const ValueVector& values, const GroupId* ids,
              const StateTable& table, Lookahead* lookahead = nullptr,
              const RowMask* only = nullptr);

/// Folds partial state `i` of the first `rows` of `states` into that of group `ids[i]`.
void add_states(const StateLayout& layout, const StateVector& states, std::size_t rows,
                const GroupId* ids, const StateTable& table, Lookahead* lookahead = nullptr);

/// Has each accumulator that needs it settle the fully merged states of `rows` groups.
void settle_states(const StateLayout& layout, const StateVector& states, std::size_t rows);

/// Adds the `count` words of each of `results` to the hot words from `first` on.
void add_results(const StateLayout& layout, Words results, std::size_t first, std::size_t count,
                 std::size_t rows, const GroupId* ids, const StateTable& table);

}  // namespace keyfold::core
