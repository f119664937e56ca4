#include "gpu/block_layout.hpp"

#include <utility>

#include "core/word.hpp"

namespace keyfold::gpu {
namespace {

using core::Kind;

u32 kind_of(const core::Type& type) {
  if (type.kind == Kind::null) return kNoValues;
  if (type.kind == Kind::boolean) return kBits;
  if (type.kind == Kind::unsigned_integer) return kUnsignedIntegers;
  if (type.fits_integer()) return kSignedIntegers;
  if (type.kind == Kind::floating) return kFloats;
  if (type.kind == Kind::decimal) return kWideIntegers;
  return type.kind == Kind::fixed_binary ? kFixedBytes : kStrings;
}

}  // namespace

std::size_t value_bytes(const BlockColumn& column, std::size_t count) {
  if (column.kind == kBits) return core::ceil_div(count, 8);
  return column.kind == kStrings ? (count + 1) * sizeof(u32) : count * column.width;
}

BlockLayout::BlockLayout(const core::InputSchema& input, const std::vector<bool>& reads_values,
                         std::size_t row_capacity, std::size_t character_capacity, Writer writer)
    : columns(input.fields().size()), rows(row_capacity), characters(character_capacity) {
  // The slack lets bits be written a word at a time.
  const auto place = [&](std::size_t size) {
    return std::exchange(bytes, core::round_up(bytes + size + 2 * sizeof(u64), 2 * sizeof(u64)));
  };
  place(columns.size() * sizeof(BlockColumn));
  for (std::size_t i = 0; i < columns.size(); ++i) {
    const core::Field& field = input.fields()[i];
    BlockColumn& column = columns[i];
    column.validity = place(core::ceil_div(rows, 8));
    column.kind = reads_values[i] ? kind_of(field.type) : u32{kNoValues};
    if (column.kind == kNoValues) continue;
    column.width = column.kind == kStrings ? 0 : narrow(field.type.width);
    const bool is_scattered = writer == Writer::device && column.kind == kStrings;
    column.values = place(value_bytes(column, is_scattered ? 2 * rows : rows));
    if (is_scattered || (writer == Writer::host && field.index_type)) {
      column.indices = place(rows * sizeof(u32));
    }
    if (column.kind == kStrings) column.characters = place(characters);
  }
}

}  // namespace keyfold::gpu
