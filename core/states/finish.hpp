#pragma once

#include "core/arrow/column_builder.hpp"
#include "core/context.hpp"
#include "core/states/states.hpp"

namespace keyfold::core {

/// The bytes that the aggregate's strings or lists take in the results of `rows` groups.
std::size_t result_bytes(const Context& context, const LoweredAggregate& aggregate,
                         const StateVector& states, std::size_t rows);

/// Appends the aggregate's value for each of `rows` fully merged groups. Throws `overflow`.
void finish_aggregate(const Context& context, const LoweredAggregate& aggregate,
                      const StateVector& states, std::size_t rows, ColumnBuilder& out);

/// The same for the aggregates that give a list, and for all groups of a batch at once.
ColumnData finish_lists(const Context& context, const LoweredAggregate& aggregate,
                        const StateVector& states, std::size_t rows, Arena& arena);

}  // namespace keyfold::core
