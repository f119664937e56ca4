#pragma once

#include "core/arrow/input_batch.hpp"
#include "core/memory/byte_buffer.hpp"

namespace keyfold::core {

/// The buffers of a derived column of large_binary.
class StringColumn {
 public:
  explicit StringColumn(MemoryBudget& budget) : budget_(budget), bytes_(budget) {}

  /// Starts anew, for up to `rows`.
  void start(std::size_t rows) {
    offsets_.grow(budget_, rows + 1);
    bytes_.clear();
    rows_ = 0;
  }
  /// A row's bytes are appended here, and then the row is ended.
  ByteBuffer& bytes() { return bytes_; }
  void end_row() { offsets_[++rows_] = bytes_.size(); }

  /// Returns the rows.
  std::size_t show_in(ArrayView& view) const {
    view.data = reinterpret_cast<const std::byte*>(offsets_.data());
    view.characters = bytes_.view();
    return rows_;
  }

 private:
  MemoryBudget& budget_;
  Array<Word> offsets_;
  ByteBuffer bytes_;
  std::size_t rows_ = 0;
};

}  // namespace keyfold::core
