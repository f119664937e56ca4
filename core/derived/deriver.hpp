#pragma once

#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "core/backend.hpp"
#include "core/derived/column_maker.hpp"

namespace keyfold::core {

/// Gives morsels the columns that the plan derives, so that back ends see only flat types and know
/// nothing of row order or of grouping sets. For one thread.
class Deriver {
 public:
  /// `context` is the result grouping's.
  explicit Deriver(const Context& context);

  /// Calls `use` with one slice of the morsel after the other. If the plan repeats its input for
  /// each grouping set, each slice comes that often.
  void derive(const Morsel& morsel, const std::function<void(const Morsel&)>& use);

 private:
  /// Makes the columns that depend on the set.
  void turn_to_set(std::size_t set, InputBatch& slice);

  const Context& context_;
  std::vector<std::pair<std::size_t, std::unique_ptr<ColumnMaker>>> makers_;  // With their columns.
  std::size_t most_rows_;
  std::size_t next_rows_;
  Array<std::byte> no_bits_;
  Array<SetNumber> set_numbers_;
};

}  // namespace keyfold::core
