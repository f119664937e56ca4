#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "core/arrow/input_schema.hpp"
#include "core/lookahead.hpp"
#include "core/word.hpp"
#include "keyfold/arrow.hpp"
#include "keyfold/column_view.hpp"

namespace keyfold::core {

/// The buffers of one Arrow array, checked against its type. They may have any alignment.
struct ArrayView {
  std::size_t offset = 0;  ///< Of row 0 in each buffer.
  std::size_t length = 0;
  const std::byte* validity = nullptr;  ///< Null if no row is null.
  const std::byte* data = nullptr;      ///< Values, indices, offsets or views.
  std::span<const char> characters{};   ///< What the offsets point into.
  std::span<const void* const> view_buffers{};
  const std::byte* view_buffer_sizes = nullptr;
  bool has_pointers = false;  ///< Its long views hold addresses, and it has no view buffers.

  /// Checks `array` and views it. Errors name `field`.
  static ArrayView of(const ArrowArray& array, const Type& type, const Field& field,
                      bool has_pointers = false);
  /// Empty if there is no such buffer.
  std::span<const char> view_buffer(std::size_t index) const;
};

/// What is known of a dictionary from earlier batches.
struct DictionaryUse {
  static DictionaryUse of_new_dictionary();

  std::uint64_t serial = 0;  ///< Equal only for equal dictionaries. Never 0 for a dictionary.
  std::size_t rows = 0;      ///< The rows known to have it, or expected to.
};

/// One used column of a batch. A caller's selection makes it a dictionary for that batch: `rows`
/// are then the selection, and `dictionary` is `array`.
struct Column {
  const Field* field = nullptr;
  const ArrowArray* array = nullptr;
  ArrayView rows{};
  ArrayView dictionary{};
  DictionaryUse use{};
  const std::uint32_t* selection = nullptr;
  std::shared_ptr<const std::vector<Word>> ranks{};  ///< What a derived column's dictionary views.
  /// What `rows` views if the field is itself a dictionary, and there is a selection.
  std::shared_ptr<const std::vector<std::byte>> selected_indices{};

  /// Null unless the values are in `dictionary`.
  const Type* index_type() const {
    if (field->index_type) return &*field->index_type;
    return selection != nullptr ? &selection_type() : nullptr;
  }
  /// The row of `array` that `row` is.
  std::size_t row_in_array(std::size_t row) const {
    const std::size_t at = rows.offset + row;
    return selection != nullptr ? selection[at] : at - static_cast<std::size_t>(array->offset);
  }

 private:
  static const Type& selection_type();
};

/// Some consecutive rows of columns that stay their owner's.
struct BorrowedRows {
  std::span<const ColumnView> columns;
  std::size_t first = 0;
  std::size_t rows = 0;

  /// Checks `batch` as `InputBatch` does, and describes its columns in `storage`.
  static BorrowedRows of(const ArrowArray& batch, const InputSchema& schema,
                         std::vector<ColumnView>& storage);
  BorrowedRows slice(std::size_t from, std::size_t count) const {
    return {columns, first + from, count};
  }
};

/// A checked batch, which it releases. Threads may share a const one.
class InputBatch {
 public:
  /// Throws `invalid_argument` if `batch` does not fit `schema`. A dictionary is known to be that
  /// of `previous` if it has the same address, which proves nothing once a batch is released.
  InputBatch(Batch batch, const InputSchema& schema, const InputBatch* previous = nullptr);
  /// With a constant column, it has at most `kMaxConstantRows`.
  InputBatch(const BorrowedRows& rows, const InputSchema& schema);
  static constexpr std::size_t kMaxConstantRows = 16384;
  /// Views `rows` of another batch from `first` on.
  InputBatch(const InputBatch& whole, std::size_t first, std::size_t rows);
  /// The same with `extra` after its columns.
  InputBatch(const InputBatch& whole, std::size_t first, std::size_t rows, const Column& extra);

  /// Completes the derived column at `index`. The last of `ranks` are those of its entries, and
  /// the first `dictionary.offset % 8` are padding.
  void set_ranks(std::size_t index, std::shared_ptr<const std::vector<Word>> ranks);

  /// Drops the rows of a view from `rows` on.
  void shorten(std::size_t rows);

  std::size_t rows() const { return rows_; }
  std::size_t columns() const { return columns_.size(); }
  /// By index in `InputSchema::fields()`. One with a `derivation` is empty until it is made.
  const Column& column(std::size_t index) const { return columns_[index]; }
  Column& column(std::size_t index) { return columns_[index]; }
  /// Roughly the memory that holding this batch keeps in use.
  std::size_t bytes() const;

 private:
  /// Adds all columns, each read by `view_column(column)` unless it is derived.
  template <typename ViewColumn>
  void add_columns(const InputSchema& schema, const ViewColumn& view_column);

  Batch batch_;
  std::size_t rows_ = 0;
  std::vector<Column> columns_;
};

/// Some rows of a batch: consecutive ones, or in a vector those that are picked.
struct RowRange {
  const InputBatch* batch = nullptr;
  std::size_t first = 0;
  std::size_t rows = 0;
  const RowIndex* picks = nullptr;  ///< Unless it is null, row `i` is `first + picks[i]`.
};

/// Starts to fetch the bits that tell which rows of `range` are null in the column at `index`.
void fetch_validity(const RowRange& range, std::size_t index);
/// Asks for `range` of the column at `index` to be fetched.
void fetch_ahead(const RowRange& range, std::size_t index, Lookahead& lookahead);

/// Throws `invalid_argument` unless the struct itself fits `schema`. It reads no buffer.
void check_batch_shape(const ArrowArray& batch, const InputSchema& schema);
/// True if only the batch's own bitmap can tell that no row is null as a whole.
bool may_have_null_rows(const ArrowArray& batch);

/// Throws `invalid_argument` for a column that breaks Arrow's rules.
[[noreturn]] void fail_column(const Field& field, std::string_view problem);
[[noreturn]] void fail_outside_values(const Field& field);

}  // namespace keyfold::core
