#pragma once

#include "core/arrow/column_builder.hpp"
#include "core/states/functions.hpp"
#include "core/states/states.hpp"

namespace keyfold::core {

/// True if the aggregate's result is the string cell at its accumulator's offset.
bool is_string_result(const LoweredAggregate& aggregate, const StateLayout& layout);

/// Appends the aggregate's value for each of `rows` fully merged groups. Throws `overflow`.
void finish_aggregate(const LoweredAggregate& aggregate, const StateLayout& layout,
                      const StateVector& states, std::size_t rows, ColumnBuilder& out);

/// The same for the aggregates that give a list, and for all groups of a batch at once.
ColumnData finish_lists(const LoweredAggregate& aggregate, const StateLayout& layout,
                        const StateVector& states, std::size_t rows, Arena& arena);
/// The bytes of those lists' items.
std::size_t list_bytes(const LoweredAggregate& aggregate, const StateLayout& layout,
                       const StateVector& states, std::size_t rows);

}  // namespace keyfold::core
