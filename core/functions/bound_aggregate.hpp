#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>

#include "core/arrow/input_schema.hpp"
#include "core/row_mask.hpp"
#include "core/states/state_layout.hpp"
#include "keyfold/query.hpp"

namespace keyfold::core {

class Context;
class FinalStates;

/// An aggregate's results for a vector of groups, before they are written as Arrow.
struct ResultVector {
  /// Each is a string cell, or else a value as Arrow has it. A boolean is a byte.
  const std::byte* values = nullptr;
  std::size_t stride = 0;  ///< In bytes.
  const RowMask* valid = nullptr;

  static ResultVector of(Words values, const RowMask* valid) {
    return {reinterpret_cast<const std::byte*>(values.data), values.stride * sizeof(Word), valid};
  }
  Words words() const { return {reinterpret_cast<const Word*>(values), stride / sizeof(Word)}; }
};

/// The results that gpu/ has kernels to write. For any other, a device's states go to the host.
enum class DeviceResultForm {
  none,
  count,  ///< The rows that the aggregate saw.
  state,  ///< The value that its state holds.
  mean,   ///< Its sum, divided by those rows.
};

/// What an aggregate gives, and how that is made of its states.
struct ResultForm {
  Type type;
  /// For a list, it gives each one's length as a word.
  std::function<ResultVector(FinalStates&)> finish;
  DeviceResultForm device = DeviceResultForm::none;
  /// Whether the values, or a list's items, are string cells.
  bool has_cells = false;
  /// A list's items lie side by side at the start of the state, this many words each.
  std::size_t item_words = 0;
  /// Turns up to a vector of those into values.
  std::function<ResultVector(FinalStates&, Words items, std::size_t count)> finish_items{};
};

/// The values of a column that an aggregate needs because no fixed state can stand for them. The
/// plan gives such a list a grouping beside that of the states.
struct ValueList {
  enum class Kind {
    all,       ///< Every value, as an `ordered_real`.
    distinct,  ///< Each distinct value once. The result is their number.
    rounded,   ///< A `Bucket` for each distinct rounded value.
  };

  Kind kind = Kind::all;
  std::size_t column = 0;
  std::size_t condition = 0;

  bool operator==(const ValueList&) const = default;
};

/// Makes a word other than 0 of a group's values, which are at least one. It may reorder them.
using Reduce = std::function<Word(std::span<Word> values, const Context&)>;

/// An aggregate of a query, bound to its columns and to its place in the state.
struct BoundAggregate {
  std::string name;
  std::string function;
  ResultForm result{};
  std::optional<std::size_t> condition{};    ///< None for a plain `count()`.
  std::optional<std::size_t> accumulator{};  ///< Index in the `StateLayout`.
  std::optional<ValueList> list{};
  Reduce reduce{};  ///< Of that list, unless it counts distinct values.
  /// The hot word at which the accumulator's state starts, or which gets the list's result.
  std::size_t offset = 0;
  /// What tells its partial states from those of other calls of its function and columns.
  std::string stored_variant{};
};

/// The options that have a bearing on a call.
struct CallMode {
  bool is_reproducible = false;
  bool takes_states = false;
  bool gives_states = false;
};

/// Checks `aggregate` against `schema`, and adds what it needs to `input` and `layout`. Throws an
/// error that names what is wrong.
BoundAggregate bind_aggregate(const Aggregate& aggregate, const ArrowSchema& schema, CallMode mode,
                              InputSchema& input, StateLayout& layout);

}  // namespace keyfold::core
