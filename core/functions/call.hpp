#pragma once

#include <memory>
#include <vector>

#include "core/functions/bound_aggregate.hpp"
#include "core/functions/function.hpp"

namespace keyfold::core {

/// A call of a function whose arguments have been checked, as the function's `bind` sees it. That
/// calls `accumulate` or `collect`, unless it needs only the count of rows, and then `give`.
class Call {
 public:
  /// `columns` and `filter` are indices in `input`.
  Call(const Aggregate& aggregate, std::vector<std::size_t> columns,
       std::optional<std::size_t> filter, CallMode mode, InputSchema& input, StateLayout& layout);

  const Aggregate& aggregate() const { return aggregate_; }
  /// That of an argument's values.
  const Type& type(std::size_t argument = 0) const {
    return input_.fields()[columns_[argument]].type;
  }
  bool is_reproducible() const { return mode_.is_reproducible; }
  /// True if partial states come in or go out.
  bool is_in_steps() const { return mode_.takes_states || mode_.gives_states; }

  /// Has an argument read in this form for the accumulator, and returns that input.
  std::size_t read(std::size_t argument, Form form);
  /// If the argument is an ordered dictionary, replaces it by its ranks, and returns their column.
  std::optional<std::size_t> rank_by_dictionary(std::size_t argument);

  /// Throws `unsupported` if the call is to be reproducible and the accumulator is not.
  void accumulate(std::shared_ptr<const Accumulator> accumulator, std::vector<std::size_t> inputs);
  /// Keeps the values of the first argument. The state is then the one word that they come to,
  /// or 0 if there are none.
  void collect(ValueList::Kind kind, Reduce reduce = {});
  void give(ResultForm result) { bound_.result = std::move(result); }
  /// Keeps its partial states apart from those of calls with another `variant`.
  void store_as(std::string variant) { bound_.stored_variant = std::move(variant); }

  BoundAggregate finish() && { return std::move(bound_); }

 private:
  const Aggregate& aggregate_;
  std::vector<std::size_t> columns_;
  const CallMode mode_;
  InputSchema& input_;
  StateLayout& layout_;
  BoundAggregate bound_;
};

}  // namespace keyfold::core
