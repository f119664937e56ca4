#include "tests/support/array_data.hpp"

#include <algorithm>
#include <utility>

namespace keyfold::test {

Buffer::Buffer(std::string_view bytes, std::size_t misalignment)
    : block_(new char[misalignment + bytes.size()]),
      size_(bytes.size()),
      misalignment_(misalignment) {
  std::copy(bytes.begin(), bytes.end(), block_.get() + misalignment);
}

ArrayData ArrayData::slice(std::size_t first, std::size_t rows) const {
  ArrayData part = *this;
  part.offset += static_cast<std::int64_t>(first);
  part.length = static_cast<std::int64_t>(rows);
  if (null_count <= 0) return part;

  const char* validity = buffers.empty() ? nullptr : buffers[0].data();
  part.null_count = 0;
  for (std::size_t row = 0; row < rows; ++row) {
    if (validity == nullptr || !bit_at(validity, part.offset + row)) ++part.null_count;
  }
  return part;
}

ArrayData batch_of(std::int64_t rows, std::vector<ArrayData> columns) {
  return {.length = rows, .buffers = {Buffer()}, .children = std::move(columns)};
}

}  // namespace keyfold::test
