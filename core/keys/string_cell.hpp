#pragma once

#include <cstddef>
#include <string_view>

#include "core/memory/arena.hpp"
#include "core/word.hpp"

/// A string in two words, the form it has in keys, values and states.
///
///     null    both words are 0
///     short   up to 15 bytes, padded with zeros; the last byte is the length plus one
///     long    a pointer; then a set top bit, 31 bits of the string's hash, and 32 of its length
///
/// Two short strings are equal if their words are. A long one is hashed once, when it is read.
namespace keyfold::core::string_cell {

inline constexpr std::size_t kWords = 2;
inline constexpr std::size_t kBytes = kWords * sizeof(Word);
inline constexpr std::size_t kMaxShort = 15;
/// The two words of a *tiny* string, or of null, have no bit in common, so their OR stands for it.
inline constexpr std::size_t kMaxTiny = 7;
inline constexpr std::size_t kMaxLength = 0xFFFF'FFFF;

/// Room for the cells of a vector.
using Cells = std::array<Word, kWords * kMaxVectorRows>;

constexpr Word short_tag(std::size_t length) { return Word{length + 1} << 56; }

inline bool is_null(const Word* cell) { return cell[1] == 0; }
inline bool is_long(const Word* cell) { return (cell[1] & kSignBit) != 0; }

/// 0 for null.
inline std::size_t length(const Word* cell) {
  const std::size_t tag = cell[1] >> 56;
  return choose(is_long(cell), cell[1] & kMaxLength, tag - (tag != 0 ? 1 : 0));
}

/// Where the bytes are, which for a short string is in the cell itself.
inline const char* start_of(const Word* cell) {
  return choose(is_long(cell), load<const char*>(cell), reinterpret_cast<const char*>(cell));
}

inline std::string_view text(const Word* cell) { return {start_of(cell), length(cell)}; }

/// For a long cell and any other, whether or not they have their hashes.
inline bool is_same_text(const Word* long_cell, const Word* other) {
  return ((long_cell[1] ^ other[1]) & (kSignBit | kMaxLength)) == 0 &&
         are_same_bytes(load<const char*>(long_cell), load<const char*>(other),
                        other[1] & kMaxLength);
}

inline bool equal(const Word* a, const Word* b) {
  if (a[1] != b[1]) return false;
  return a[0] == b[0] || (is_long(a) && is_same_text(a, b));
}

/// The order of bytes, for cells that are not null.
inline bool is_less(const Word* a, const Word* b) {
  const char* one = start_of(a);
  const char* other = start_of(b);
  if (load<Word>(one) != load<Word>(other)) [[likely]] {
    return __builtin_bswap64(load<Word>(one)) < __builtin_bswap64(load<Word>(other));
  }
  // The seven bytes after those. Zeros pad a short string, and sort first.
  const auto next = [](const char* bytes) { return __builtin_bswap64(load<Word>(bytes + 7)); };
  return next(one) != next(other) ? next(one) < next(other) : text(a) < text(b);
}

/// The first eight bytes as a number, which is less only for a string that is less. 0 for null.
inline Word prefix(const Word* cell) { return __builtin_bswap64(load<Word>(start_of(cell))); }

/// Makes a cell of at most `kMaxLength` bytes. If it is long it points at them, and has no hash.
inline void write(Word* cell, std::string_view bytes) {
  if (bytes.size() > kMaxShort) {
    store(cell, bytes.data());
    cell[1] = kSignBit | bytes.size();
    return;
  }
  cell[0] = 0;
  cell[1] = short_tag(bytes.size());
  if (!bytes.empty()) std::memcpy(cell, bytes.data(), bytes.size());
}

inline void write_tiny(Word* cell, Word tiny) {
  cell[0] = tiny & (short_tag(0) - 1);
  cell[1] = tiny ^ cell[0];
}

inline void set_hash(Word* long_cell, Word hash) {
  long_cell[1] = kSignBit | hash << 32 | (long_cell[1] & kMaxLength);
}

/// Gives the hash, which a key needs, to each long one among the cells of `rows`.
void add_hashes(Word* cells, std::size_t stride, RowList rows);

/// Copies the bytes and returns their number. It may write up to a cell's size more.
inline std::size_t copy_text(const Word* cell, std::byte* to) {
  if (is_long(cell)) {
    copy_bytes(load<const char*>(cell), length(cell), to);
  } else {
    std::memcpy(to, cell, kBytes);
  }
  return length(cell);
}

/// What `keep` would copy.
inline std::size_t heap_bytes(const Word* cell) {
  return choose(is_long(cell), cell[1] & kMaxLength, 0);
}

inline std::size_t heap_bytes(Words cells, std::size_t rows) {
  std::size_t total = 0;
  for (std::size_t i = 0; i < rows; ++i) total += heap_bytes(cells[i]);
  return total;
}

/// Makes a long string point at its own copy in `heap`.
inline void keep(Word* cell, StringHeap& heap) {
  if (is_long(cell)) store(cell, heap.copy(text(cell)));
}

}  // namespace keyfold::core::string_cell
