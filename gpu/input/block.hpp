#pragma once

#include <memory>
#include <vector>

#include "core/arrow/column_reader.hpp"
#include "core/grouping/context.hpp"
#include "gpu/input/block_layout.hpp"
#include "gpu/input/device_block.hpp"

namespace keyfold::gpu {

/// Slices of batches, joined in pinned memory into one Arrow array for each column. A dictionary
/// stays one; string views become offsets, since their buffers may hold far more than the slice.
/// For one thread.
class Block {
 public:
  Block(const core::Context& context, Device& device, BlockLayout layout);

  const BlockLayout& layout() const { return layout_; }
  std::size_t rows() const { return rows_; }
  /// False for the rest that a sink hands over when it closes.
  bool is_full() const { return rows_ == layout_.rows || has_refused_; }

  /// Adds a vector, or returns false and adds nothing if there is no room for it.
  bool append(const core::RowRange& range);
  /// Queues copies of the parts in use. The block must stay as it is until they are done.
  DeviceBlock upload(Queue& queue, DeviceBuffer& to);
  void clear();

 private:
  /// How much of a column's buffers is in use.
  struct Cursor {
    std::size_t values = 0;
    std::size_t characters = 0;
    bool has_nulls = false;
    bool has_long_strings = false;
    std::uint64_t dictionary_serial = 0;  // Of the last dictionary copied whole,
    std::size_t dictionary_start = 0;     // and where its entries start.
    std::uint64_t refused_serial = 0;     // Of the last one whose strings did not fit.
  };

  std::byte* at(std::size_t offset) const { return memory_->data() + offset; }
  bool append_column(const core::RowRange& range, std::size_t index);
  bool append_dictionary(const core::RowRange& range, std::size_t index);
  /// Appends the values of the `count` rows that the reader is at.
  bool append_values(std::size_t index, std::size_t count);
  void write_fixed(std::byte* to, std::size_t width, std::size_t count);
  bool append_strings(const BlockColumn& column, Cursor& cursor, std::size_t count);

  const BlockLayout layout_;
  const std::size_t vector_rows_;
  const bool is_read_by_cpu_;
  core::Reservation reservation_;
  std::unique_ptr<PinnedBuffer> memory_;
  core::ColumnReader reader_;
  std::vector<Cursor> cursors_;
  std::vector<Cursor> saved_cursors_;
  std::size_t rows_ = 0;
  bool has_refused_ = false;
};

}  // namespace keyfold::gpu
