// Aggregates of keys and of row positions, which the plan binds itself.
#pragma once

#include "core/functions/bound_aggregate.hpp"
#include "core/set_lattice.hpp"

namespace keyfold::core {

/// `grouping(keys...)`, which reads no state.
BoundAggregate bind_grouping(const Aggregate& aggregate, const SetLattice& sets);

/// The position of each group's first row. If `introduces` is given, it is the least of the list
/// that `bind_introducers` keeps.
BoundAggregate bind_first_position(const Aggregate& aggregate,
                                   std::optional<std::size_t> introduces, CallMode mode,
                                   InputSchema& input, StateLayout& layout);

/// For `group_ids`: a list of the positions of the rows for which the column `introduces` is true.
BoundAggregate bind_introducers(const Aggregate& aggregate, std::size_t introduces,
                                InputSchema& input, StateLayout& layout);

}  // namespace keyfold::core
