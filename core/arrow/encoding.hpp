// Values of any type as strings of bytes, which are equal if the values are, and sort as they do.
// Partial states hold such strings, so docs/steps.md fixes this form.
//
//     null       kNullTag
//     any other  kValueTag, and then:
//     integer    its bytes, the most significant first, with the sign bit inverted if it has one
//     float      the same for its bits, which are all inverted if it is negative
//     string     its bytes, with 1 1 for each 0 and 1 2 for each 1, and then 0
//     struct     its fields
//     list       its items, and then 0 unless its size is fixed
//     interval   its length in nanoseconds as 16 bytes, and its months and days as 4 each
#pragma once

#include <algorithm>
#include <cstring>
#include <string>
#include <string_view>

#include "core/arrow/array_tree.hpp"
#include "core/long_integer.hpp"
#include "core/memory/byte_buffer.hpp"

namespace keyfold::core {

inline constexpr char kEndOfItems = 0;
inline constexpr char kValueTag = 1;
inline constexpr char kNullTag = 2;

/// Writes a signed little-endian integer of `width` bytes in the form that sorts.
inline void write_sortable(const void* value, std::size_t width, char* out) {
  for (std::size_t i = 0; i < width; ++i) out[i] = static_cast<const char*>(value)[width - 1 - i];
  out[0] = static_cast<char>(out[0] ^ 0x80);
}

/// Appends a string with its escapes and its end.
void encode_text(std::string_view text, ByteBuffer& out);

/// Appends a value. Keys have one zero, and other values keep its sign.
void encode_value(ArrayTree::Place value, bool is_key, ByteBuffer& out);

/// An interval of any of Arrow's three types, or a sum of such.
struct [[gnu::may_alias, gnu::packed]] Interval {
  static constexpr std::size_t kEncodedBytes = 24;

  /// `width` tells the type.
  static Interval from_arrow(const std::byte* value, std::size_t width);
  /// False if a field does not fit.
  bool to_arrow(std::byte * value, std::size_t width) const;
  /// For one that fits its type. These are the bytes after the tag.
  void encode(char* out) const;
  static Interval decode(const char* bytes);

  /// Adds `other`, field by field.
  void merge(const Interval& other) {
    months += other.months;
    days += other.days;
    nanoseconds += other.nanoseconds;
  }

  Int128 months;
  Int128 days;
  Int128 nanoseconds;
};

inline constexpr std::size_t kLongDecimalBytes = 32;

/// The digits of an encoded decimal256, or 0 for a string that is none.
LongInteger decode_long_decimal(std::string_view encoded);

/// The bits of the nearest double for each of some string cells that hold such. They are not
/// scaled.
void long_decimals_to_doubles(Words cells, std::size_t rows, Word* out);

/// Takes encoded values apart. Throws `invalid_argument` for bytes that are none.
class EncodedReader {
 public:
  explicit EncodedReader(std::string_view bytes) : rest_(bytes) {}

  char peek() const { return EncodedReader(*this).take_tag(); }
  char take_tag() { return *take(1); }
  /// Writes a value of fixed width as Arrow has it. A boolean is a byte.
  void take_fixed(const TypeTree& tree, std::byte* out);
  void take_text(std::string& append_to);

 private:
  const char* take(std::size_t count);

  std::string_view rest_;
};

}  // namespace keyfold::core
