#include "cpu/numbering/narrow_integers.hpp"

#include <algorithm>
#include <cstdint>

namespace keyfold::cpu {

using namespace core;

std::optional<NarrowIntegers> NarrowIntegers::in_place(const RowRange& range, std::size_t index) {
  const Column& column = range.batch->column(index);
  const Type* index_type = column.index_type();
  const Type& type = index_type != nullptr ? *index_type : column.field->type;
  if (type.kind == Kind::boolean || type.meaning == Meaning::truth) return {};
  if (column.rows.data == nullptr || column.rows.validity != nullptr || range.picks != nullptr)
    return {};

  const std::byte* data = column.rows.data + (column.rows.offset + range.first) * type.width;
  if (type.width >= sizeof(Word) || reinterpret_cast<std::uintptr_t>(data) % type.width != 0) {
    return {};
  }
  const bool is_signed = type.kind != Kind::unsigned_integer;
  const std::int64_t end = std::int64_t{1} << (8 * type.width - (is_signed ? 1 : 0));
  simd::Range allowed{is_signed ? -end : 0, end - 1};
  if (index_type != nullptr) {
    allowed = {0, std::min(end, static_cast<std::int64_t>(column.dictionary.length)) - 1};
  }
  return NarrowIntegers{data, type.width, is_signed, allowed};
}

}  // namespace keyfold::cpu
