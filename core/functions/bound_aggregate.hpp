#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>

#include "core/arrow/input_schema.hpp"
#include "core/memory/byte_buffer.hpp"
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
  /// The form of a list's items. They lie side by side at the start of the state, unless the state
  /// is a string cell that `has_packed_items`, after four bytes for their number.
  Form item_form = Form::integer;
  bool has_packed_items = false;
  /// Turns up to a vector of those into values.
  std::function<ResultVector(FinalStates&, Words items, std::size_t count)> finish_items{};
  /// Set if the results are values of this column.
  std::optional<std::size_t> source{};
};

/// The values of a column that an aggregate needs because no fixed state can stand for them. The
/// plan gives such a list a grouping beside that of the states.
struct ValueList {
  enum class Kind {
    all,        ///< Every value.
    distinct,   ///< Each distinct value once. The result is their number.
    rounded,    ///< A `Bucket` for each distinct rounded value.
    passed_on,  ///< Each distinct value once, as a row of a grouping with the `own` layout.
  };

  Kind kind = Kind::all;
  std::size_t column = 0;
  std::size_t condition = 0;
  Form form = Form::ordered_real;  ///< In which all values are kept.
  /// The column of their sort keys, if they are to be in order. A distinct value has its least.
  std::optional<std::size_t> order{};
  /// The one accumulator or list of kept values of an aggregate that sees only distinct values.
  std::shared_ptr<StateLayout> own{};

  bool operator==(const ValueList&) const = default;
};

/// A group's kept values, which are at least one.
struct KeptItems {
  const Word* value(std::size_t i) const { return words.data() + i * stride + offset; }
  std::size_t size() const { return words.size() / stride; }

  std::span<Word> words;
  std::size_t stride;
  std::size_t offset;  ///< Of the value in an item: the words of its sort key.
};

/// Makes a word other than 0 of a group's values of one word. It may reorder them.
using Reduce = std::function<Word(std::span<Word> values, const Context&)>;
/// Appends a string for a group's values. It may reorder them unless they have sort keys.
using Gather = std::function<void(const KeptItems& items, const Context&, ByteBuffer& out)>;

/// An aggregate of a query, bound to its columns and to its place in the state.
struct BoundAggregate {
  std::string name;
  std::string function;
  ResultForm result{};
  std::optional<std::size_t> condition{};    ///< None for a plain `count()`.
  std::optional<std::size_t> accumulator{};  ///< Index in the `StateLayout`.
  std::optional<ValueList> list{};
  Reduce reduce{};  ///< If values are kept, one of these two is set.
  Gather gather{};
  /// The hot word at which the accumulator's state starts, or the list's result. The state of an
  /// accumulator of distinct values lies between its count and its carry.
  std::size_t offset = 0;
  /// What tells its partial states from those of other calls of its function and columns.
  std::string stored_variant{};

  /// Null unless it has an accumulator that sees only distinct values.
  const BoundAccumulator* own_accumulator() const {
    return list && list->own && list->own->kept().empty() ? list->own->accumulators().data()
                                                          : nullptr;
  }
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

/// Has `layout` keep the values of a list, for the rows that meet its `condition`.
void keep_values(const ValueList& list, const InputSchema& input, std::size_t condition,
                 StateLayout& layout);

/// The column of each row's position.
std::size_t use_positions(InputSchema& input);

/// Throws `unsupported` unless `taker` can tell which of two values of the field is the greater.
void check_ranking(const Field& field, std::string_view taker);

}  // namespace keyfold::core
