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
  /// These are indices in `input`.
  struct Columns {
    std::vector<std::size_t> arguments;
    std::optional<std::size_t> filter{};
    std::vector<std::size_t> order{};  ///< Those of its `order_by`.
    /// True if the call is to see each distinct value of its one argument once.
    bool are_distinct = false;
  };

  Call(const Aggregate& aggregate, Columns columns, CallMode mode, InputSchema& input,
       StateLayout& layout);

  const Aggregate& aggregate() const { return aggregate_; }
  /// That of an argument's values.
  const Type& type(std::size_t argument = 0) const {
    static const Type& counts = *new Type(Type::from_format("l"));
    const std::size_t index = columns_[argument];
    return index == Input::kFrequency ? counts : input_.fields()[index].type;
  }
  std::size_t column(std::size_t argument = 0) const { return columns_[argument]; }
  bool sees_distinct_values() const { return own_ != nullptr; }
  bool is_reproducible() const { return mode_.is_reproducible; }
  /// True if partial states come in or go out.
  bool is_in_steps() const { return mode_.takes_states || mode_.gives_states; }

  /// Adds an argument that sorts as the call orders its rows, and returns its place.
  std::size_t add_order();
  /// The same for how often each distinct value occurs.
  std::size_t add_frequency();

  /// Has an argument read in this form for the accumulator, and returns that input.
  std::size_t read(std::size_t argument, Form form);
  /// If the argument is an ordered dictionary, replaces it by its ranks, and returns their column.
  std::optional<std::size_t> rank_by_dictionary(std::size_t argument);

  /// Throws `unsupported` if the call is to be reproducible and the accumulator is not.
  void accumulate(std::shared_ptr<const Accumulator> accumulator, std::vector<std::size_t> inputs);
  /// Keeps the values of the first argument. The state is then the one word that they come to,
  /// or 0 if there are none.
  void collect(ValueList::Kind kind, Reduce reduce = {});
  /// Keeps all those values in a form, and in order if `add_order` was called. The state is then a
  /// string cell with what they come to, or null if there are none.
  void gather(Form form, Gather gather);
  void give(ResultForm result) { bound_.result = std::move(result); }
  /// Keeps its partial states apart from those of calls with another `variant`.
  void store_as(std::string_view variant) { bound_.stored_variant += variant; }

  BoundAggregate finish() &&;

 private:
  /// The layout that gets the call's values.
  StateLayout& states() { return own_ != nullptr ? *own_ : layout_; }
  /// The column by which an ordered dictionary ranks, or else `column` itself.
  std::size_t ranks_of(std::size_t column, bool must_be_right);

  const Aggregate& aggregate_;
  std::vector<std::size_t> columns_;
  const std::vector<std::size_t> order_by_;
  std::optional<std::size_t> order_;
  const std::shared_ptr<StateLayout> own_;
  const CallMode mode_;
  InputSchema& input_;
  StateLayout& layout_;
  BoundAggregate bound_;
};

}  // namespace keyfold::core
