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

namespace keyfold::core {

/// The buffers of one Arrow array, checked against its type. They may have any alignment.
struct ArrayView {
  std::size_t offset = 0;  ///< Of row 0 in each buffer.
  std::size_t length = 0;
  const std::byte* validity = nullptr;  ///< Null if no row is null.
  const std::byte* data = nullptr;      ///< Values, indices, offsets or views.
  std::span<const char> characters;     ///< What the offsets point into.
  std::span<const void* const> view_buffers;
  const std::byte* view_buffer_sizes = nullptr;

  /// Checks `array` and views it. Errors name `field`.
  static ArrayView of(const ArrowArray& array, const Type& type, const Field& field);
};

/// One used column of a batch.
struct Column {
  const Field* field = nullptr;
  const ArrowArray* array = nullptr;
  ArrayView rows;
  ArrayView dictionary;
  /// Two columns with the same number have the same dictionary. Never 0 for a dictionary.
  std::uint64_t dictionary_serial = 0;
  std::shared_ptr<const std::vector<Word>> ranks;  ///< What a derived column's dictionary views.
};

/// A checked batch, which it releases. Threads may share a const one.
class InputBatch {
 public:
  /// Throws `invalid_argument` if `batch` does not fit `schema`. A dictionary is known to be that
  /// of `previous` if it has the same address, which proves nothing once a batch is released.
  InputBatch(Batch batch, const InputSchema& schema, const InputBatch* previous = nullptr);

  /// Completes the derived column at `index`. The last of `ranks` are those of its entries, and
  /// the first `dictionary.offset % 8` are padding.
  void set_ranks(std::size_t index, std::shared_ptr<const std::vector<Word>> ranks);

  std::size_t rows() const { return static_cast<std::size_t>(batch_->length); }
  /// By index in `InputSchema::fields()`.
  const Column& column(std::size_t index) const { return columns_[index]; }
  /// Roughly the memory that holding this batch keeps in use.
  std::size_t bytes() const;

 private:
  Batch batch_;
  std::vector<Column> columns_;
};

/// Some consecutive rows of a batch.
struct RowRange {
  const InputBatch* batch = nullptr;
  std::size_t first = 0;
  std::size_t rows = 0;
};

/// Asks for `range` of the column at `index` to be fetched.
void fetch_ahead(const RowRange& range, std::size_t index, Lookahead& lookahead);

/// Throws `invalid_argument` unless the struct itself fits `schema`. It reads no buffer.
void check_batch_shape(const ArrowArray& batch, const InputSchema& schema);
/// True if only the batch's own bitmap can tell that no row is null as a whole.
bool may_have_null_rows(const ArrowArray& batch);

/// Throws `invalid_argument` for a column that breaks Arrow's rules.
[[noreturn]] void fail_column(const Field& field, std::string_view problem);

}  // namespace keyfold::core
