#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <numeric>
#include <span>
#include <type_traits>

namespace keyfold::core {

static_assert(std::endian::native == std::endian::little, "keys and states are little-endian");

/// The unit in which keys, values and states are laid out.
using Word = std::uint64_t;
__extension__ using Int128 = __int128;
__extension__ using UInt128 = unsigned __int128;

inline constexpr std::size_t kWordBits = 64;
inline constexpr Word kSignBit = Word{1} << 63;
inline constexpr std::size_t kCacheLine = 64;
inline constexpr std::size_t kLineWords = kCacheLine / sizeof(Word);

/// The most rows in a vector: what goes through each stage of the work together.
inline constexpr std::size_t kMaxVectorRows = 1024;

/// Scratch for one vector.
template <typename T>
using PerRow = std::array<T, kMaxVectorRows>;

/// A row's place in its vector.
using RowIndex = std::uint16_t;
/// Some rows of a vector, in order.
using RowList = std::span<const RowIndex>;
/// A group's place in its table.
using GroupId = std::uint32_t;

inline RowList all_rows(std::size_t rows) {
  static constexpr auto kRows = [] {
    PerRow<RowIndex> every{};
    std::iota(every.begin(), every.end(), 0);
    return every;
  }();
  return {kRows.data(), rows};
}

/// Collects the rows that pass a test, with no branch for the predictor to miss.
class RowCollector {
 public:
  explicit RowCollector(RowIndex* storage) : rows_(storage) {}

  void add_if(bool passes, std::size_t row) {
    rows_[count_] = static_cast<RowIndex>(row);
    count_ += passes ? 1 : 0;
  }
  RowList rows() const { return {rows_, count_}; }

 private:
  RowIndex* rows_;
  std::size_t count_ = 0;
};

/// One item of a word or more per row, `stride` words apart: a column, or a field of stored rows.
struct Words {
  const Word* data = nullptr;
  std::size_t stride = 0;

  const Word* operator[](std::size_t row) const { return data + row * stride; }
  /// The items from `row` on. Absent ones stay absent.
  Words from(std::size_t row) const { return {data == nullptr ? nullptr : (*this)[row], stride}; }
  /// The field that starts `offset` words into each item.
  Words field(std::size_t offset) const { return {data + offset, stride}; }
};

template <typename T>
T load(const void* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <typename T>
void store(void* to, const T& value) {
  std::memcpy(to, &value, sizeof value);
}

/// `condition ? yes : no` with no branch, where the compiler would make one and the data is random.
constexpr Word choose(bool condition, Word yes, Word no) {
  return no ^ ((no ^ yes) & (Word{0} - Word{condition}));
}

template <typename T>
const T* choose(bool condition, const T* yes, const T* no) {
  return std::bit_cast<const T*>(
      choose(condition, std::bit_cast<Word>(yes), std::bit_cast<Word>(no)));
}

constexpr std::size_t ceil_div(std::size_t a, std::size_t b) { return (a + b - 1) / b; }
constexpr std::size_t round_up(std::size_t a, std::size_t b) { return ceil_div(a, b) * b; }

/// Calls `body` with `width` as a compile-time constant if it is 1 to `kMax`, and else as it is, so
/// that one loop over words serves every width and is unrolled for the common ones.
///
/// Its callers are `gnu::flatten`. A lambda that is not inlined reloads its captures after every
/// store of a word, which might have changed them.
template <std::size_t kMax, typename Body>
[[gnu::always_inline]] inline decltype(auto) with_width(std::size_t width, const Body& body) {
  if constexpr (kMax == 0) {
    return body(width);
  } else {
    if (width == kMax) return body(std::integral_constant<std::size_t, kMax>{});
    return with_width<kMax - 1>(width, body);
  }
}

/// The same for the widths in bytes that Arrow's fixed-width types have.
template <std::size_t kMax = 16, typename Body>
[[gnu::always_inline]] inline void with_byte_width(std::size_t width, const Body& body) {
  if constexpr (kMax == 0) {
    body(width);
  } else if (width == kMax) {
    body(std::integral_constant<std::size_t, kMax>{});
  } else {
    with_byte_width<kMax / 2>(width, body);
  }
}

/// Copies a few words, for which a call to `memcpy` would cost more than the copy.
template <typename Width>
[[gnu::always_inline]] inline void copy_words(const Word* from, Width width, Word* to) {
  if constexpr (std::is_integral_v<Width>) {
    for (std::size_t w = 0; w + 1 < width; w += 2) store(to + w, load<UInt128>(from + w));
    to[width - 1] = from[width - 1];
  } else {
    std::memcpy(to, from, width * sizeof(Word));
  }
}

/// Copies `width` words of each of the first `rows` items.
void copy_items(Words from, std::size_t width, std::size_t rows, Word* to, std::size_t to_stride);
/// The same for the items that are picked.
void copy_items(Words from, std::size_t width, RowList picks, Word* to, std::size_t to_stride);

}  // namespace keyfold::core
