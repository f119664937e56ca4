#include "gpu/input/block.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "core/keys/string_cell.hpp"
#include "core/simd.hpp"
#include "gpu/bitmaps.hpp"

namespace keyfold::gpu {

using namespace core;

Block::Block(const Context& context, Device& device, BlockLayout layout)
    : layout_(std::move(layout)),
      vector_rows_(context.tuning().vector_rows),
      is_read_by_cpu_(device.info().is_cpu),
      reservation_(context.budget(), layout_.bytes),
      memory_(device.allocate_pinned(layout_.bytes)),
      cursors_(layout_.columns.size()) {
  if (!memory_->is_reused()) context.count(Event::device_allocation);
}

void Block::clear() {
  std::fill(cursors_.begin(), cursors_.end(), Cursor{});
  rows_ = 0;
  has_refused_ = false;
}

bool Block::append(const RowRange& range) {
  if (range.rows > layout_.rows - rows_) return false;
  saved_cursors_ = cursors_;
  for (std::size_t index = 0; index < cursors_.size(); ++index) {
    if (append_column(range, index)) continue;
    cursors_ = saved_cursors_;
    has_refused_ = true;
    return false;
  }
  rows_ += range.rows;
  return true;
}

bool Block::append_column(const RowRange& range, std::size_t index) {
  const BlockColumn& column = layout_.columns[index];
  Cursor& cursor = cursors_[index];
  const Column& source = range.batch->column(index);
  // The rows that a selection leaves out may hold anything.
  const bool has_dictionary =
      column.indices != 0 && source.field->index_type && append_dictionary(range, index);

  reader_.seek(range, index);
  const RowMask* valid = reader_.valid();
  append_bits(at(column.validity), rows_, valid == nullptr ? nullptr : valid->bytes(), range.rows);
  cursor.has_nulls |= valid != nullptr;
  if (column.indices != 0) {
    u32* indices = reinterpret_cast<u32*>(at(column.indices)) + rows_;
    for (std::size_t i = 0; i < range.rows; ++i) {
      indices[i] = narrow(has_dictionary ? cursor.dictionary_start + reader_.indices()[i]
                                         : cursor.values + i);
    }
  }
  return has_dictionary || column.kind == kNoValues || append_values(index, range.rows);
}

// False if it is cheaper, or alone possible, to make an entry of each row's value.
bool Block::append_dictionary(const RowRange& range, std::size_t index) {
  const Column& source = range.batch->column(index);
  Cursor& cursor = cursors_[index];
  if (cursor.dictionary_serial == source.use.serial) return true;
  const std::size_t entries = source.dictionary.length;
  if (entries > std::min(range.batch->rows() - range.first, layout_.rows - cursor.values))
    return false;
  if (cursor.refused_serial == source.use.serial) return false;

  const Cursor before = cursor;
  for (std::size_t first = 0; first < entries; first += vector_rows_) {
    const std::size_t count = std::min(vector_rows_, entries - first);
    reader_.seek_entries(source, first, count);
    if (append_values(index, count)) continue;
    cursor = before;
    cursor.refused_serial = source.use.serial;
    return false;
  }
  cursor.dictionary_serial = source.use.serial;
  cursor.dictionary_start = before.values;
  return true;
}

bool Block::append_values(std::size_t index, std::size_t count) {
  const BlockColumn& column = layout_.columns[index];
  Cursor& cursor = cursors_[index];
  if (count > layout_.rows - cursor.values) return false;
  if (column.kind == kStrings) {
    if (!append_strings(column, cursor, count)) return false;
  } else if (column.kind == kBits) {
    RowMask bits;
    reader_.true_rows(bits);
    append_bits(at(column.values), cursor.values, bits.bytes(), count);
  } else {
    write_fixed(at(column.values + cursor.values * column.width), column.width, count);
  }
  cursor.values += count;
  return true;
}

// A GPU reads the block from memory, so the cache would only read each line before it is written.
void Block::write_fixed(std::byte* to, std::size_t width, std::size_t count) {
  alignas(kCacheLine) std::array<Word, 2 * kMaxVectorRows> lines;
  const std::size_t bytes = count * width;
  if (is_read_by_cpu_ || bytes > sizeof lines ||
      (std::bit_cast<std::uintptr_t>(to) | bytes) % kCacheLine != 0) {
    return reader_.copy_bytes(to, width);
  }
  reader_.copy_bytes(reinterpret_cast<std::byte*>(lines.data()), width);
  simd::stream_lines(lines.data(), bytes / sizeof(Word), reinterpret_cast<Word*>(to));
  simd::finish_streaming();
}

bool Block::append_strings(const BlockColumn& column, Cursor& cursor, std::size_t count) {
  constexpr std::size_t kWords = string_cell::kWords;
  std::array<Word, kWords * kMaxVectorRows> cells;
  reader_.strings(cells.data(), kWords, ColumnReader::Hashes::skip);

  u32* offsets = reinterpret_cast<u32*>(at(column.values)) + cursor.values;
  std::byte* characters = at(column.characters);
  std::size_t used = cursor.characters;
  offsets[0] = narrow(used);
  for (std::size_t i = 0; i < count; ++i) {
    const Word* cell = &cells[i * kWords];
    if (string_cell::length(cell) > layout_.characters - used) return false;
    cursor.has_long_strings |= string_cell::is_long(cell);
    used += string_cell::copy_text(cell, characters + used);
    offsets[i + 1] = narrow(used);
  }
  cursor.characters = used;
  return true;
}

DeviceBlock Block::upload(Queue& queue, DeviceBuffer& to) {
  DeviceBlock block{.buffer = &to, .rows = rows_};
  const auto send = [&](std::size_t offset, std::size_t bytes) {
    queue.upload(at(offset), to, offset, bytes);
  };
  for (std::size_t index = 0; index < cursors_.size(); ++index) {
    const Cursor& cursor = cursors_[index];
    BlockColumn column = layout_.columns[index];
    if (!cursor.has_nulls) column.validity = 0;
    store(at(index * sizeof column), column);
    block.columns.push_back({column, cursor.values, cursor.characters, cursor.has_long_strings});
    if (column.validity != 0) send(column.validity, ceil_div(rows_, 8));
    if (column.indices != 0) send(column.indices, rows_ * sizeof(u32));
    if (cursor.values > 0) send(column.values, value_bytes(column, cursor.values));
    if (cursor.characters > 0) send(column.characters, cursor.characters);
  }
  send(0, cursors_.size() * sizeof(BlockColumn));
  return block;
}

}  // namespace keyfold::gpu
