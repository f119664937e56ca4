#include "gpu/input/block_layout.hpp"

#include <utility>

#include "core/word.hpp"
#include "gpu/bitmaps.hpp"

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

/// Whether the fused kernel can read the column as Arrow has it, and needs no copy of it as text.
bool is_plain(const core::Field& field, ColumnUse use) {
  return use <= ColumnUse::values && !field.index_type && field.type.kind != Kind::null &&
         field.type.meaning != core::Meaning::truth;
}

}  // namespace

std::size_t value_bytes(const BlockColumn& column, std::size_t count) {
  if (column.kind == kBits) return core::ceil_div(count, 8);
  return column.kind == kStrings ? (count + 1) * sizeof(u32) : count * column.width;
}

BlockLayout::BlockLayout(const core::InputSchema& input, const std::vector<ColumnUse>& uses,
                         std::size_t row_capacity, std::size_t character_capacity, Writer writer)
    : columns(input.fields().size()), rows(row_capacity), characters(character_capacity) {
  const auto place = [&](std::size_t size) {
    return std::exchange(bytes, core::round_up(bytes + size + kBitmapSlack, core::kCacheLine));
  };
  place(columns.size() * sizeof(BlockColumn));
  for (std::size_t i = 0; i < columns.size(); ++i) {
    const core::Field& field = input.fields()[i];
    BlockColumn& column = columns[i];
    column.kind = uses[i] >= ColumnUse::values ? kind_of(field.type) : u32{kNoValues};
    if (column.kind != kNoValues && column.kind != kStrings)
      column.width = narrow(field.type.width);
    if (writer == Writer::device_with_addresses && is_plain(field, uses[i])) continue;
    column.validity = place(core::ceil_div(rows, 8));
    if (column.kind == kNoValues) continue;
    const bool is_scattered = writer != Writer::host && column.kind == kStrings;
    column.values = place(value_bytes(column, is_scattered ? 2 * rows : rows));
    if (is_scattered || (writer == Writer::host && field.index_type)) {
      column.indices = place(rows * sizeof(u32));
    }
    if (column.kind == kStrings) column.characters = place(characters);
  }
}

}  // namespace keyfold::gpu
