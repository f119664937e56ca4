#include "core/states/strided_reader.hpp"

#include "core/arrow/encoding.hpp"
#include "core/simd.hpp"
#include "core/states/value_reader.hpp"

namespace keyfold::core {

StridedReader::StridedReader(const Type& type, bool has_cells)
    : has_cells_(has_cells),
      field_{"", 0, type.kind == Kind::boolean ? Type::from_format("C") : type, {}, {}} {
  column_.field = &field_;
  column_.rows.data = reinterpret_cast<const std::byte*>(gathered_.data());
}

Words StridedReader::read(const ResultVector& values, std::size_t rows, Form form) {
  if (has_cells_ && form == Form::string) return values.words();
  if (has_cells_) {
    long_decimals_to_doubles(values.words(), rows, scratch_.data());
    if (form == Form::ordered_real) simd::order_reals(scratch_.data(), rows, scratch_.data());
    return {scratch_.data(), 1};
  }
  const std::size_t width = field_.type.width;
  if (field_.type.kind == Kind::fixed_binary) {
    for (std::size_t i = 0; i < rows; ++i) {
      string_cell::write(&scratch_[i * string_cell::kWords],
                         {reinterpret_cast<const char*>(values.values + i * values.stride), width});
    }
    return {scratch_.data(), string_cell::kWords};
  }
  with_byte_width(width, [&](auto bytes) {
    auto* out = reinterpret_cast<std::byte*>(gathered_.data());
    for (std::size_t i = 0; i < rows; ++i) {
      std::memcpy(out + i * bytes, values.values + i * values.stride, bytes);
    }
  });
  column_.rows.length = rows;
  reader_.seek(column_, {nullptr, 0, rows});
  std::size_t string_bytes = 0;
  return read_as(form, reader_, rows, scratch_.data(), string_bytes);
}

}  // namespace keyfold::core
