#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

namespace keyfold::test {

/// Bytes that end where their heap block does, so that AddressSanitizer sees a read past them.
/// Copies share the block.
class Buffer {
 public:
  /// Arrow's NULL buffer.
  Buffer() = default;
  /// The bytes start `misalignment` after an aligned address.
  explicit Buffer(std::string_view bytes, std::size_t misalignment = 0);

  template <typename T>
  static Buffer of(const std::vector<T>& items) {
    return Buffer({reinterpret_cast<const char*>(items.data()), items.size() * sizeof(T)}, 0);
  }

  const char* data() const { return block_ ? block_.get() + misalignment_ : nullptr; }
  /// The same bytes in a block of their own.
  Buffer clone() const { return block_ ? Buffer({data(), size_}, misalignment_) : Buffer(); }

 private:
  std::shared_ptr<char[]> block_;
  std::size_t size_ = 0;
  std::size_t misalignment_ = 0;
};

/// An Arrow array as a plain value, which a test may damage before it is exported.
struct ArrayData {
  std::int64_t length = 0;
  std::int64_t null_count = 0;
  std::int64_t offset = 0;
  std::vector<Buffer> buffers{};
  std::vector<ArrayData> children{};
  std::shared_ptr<ArrayData> dictionary{};
  /// Whether exports of this array and those below it point at these very buffers. Otherwise each
  /// has a copy, freed on release so that AddressSanitizer sees any later read.
  bool exported_in_place = false;

  /// `rows` rows from `first` on, over the same buffers.
  ArrayData slice(std::size_t first, std::size_t rows) const;
};

/// A struct array with no nulls.
ArrayData batch_of(std::int64_t rows, std::vector<ArrayData> columns);

inline bool bit_at(const void* bitmap, std::size_t position) {
  return (static_cast<const unsigned char*>(bitmap)[position / 8] >> (position % 8) & 1) != 0;
}

}  // namespace keyfold::test
