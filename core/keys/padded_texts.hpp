// Hashes and compares strings of up to 128 bytes where they lie, in whole SIMD vectors. No branch
// depends on a string's length.
#pragma once

#include <cstdint>
#include <string_view>

#include "core/keys/cell_comparison.hpp"

namespace keyfold::core {

/// A vector of strings, from the start of each of which `kMaxBytes` may be read.
class PaddedTexts {
 public:
  static constexpr std::size_t kMaxBytes = 128;

  /// Takes strings that lie end to end. False if one is too long or outside `characters`.
  bool assign(const std::byte* offsets, std::size_t offset_bytes, std::size_t count,
              std::span<const char> characters);
  /// Sets a row to a copy, for a string that is too near the end of its buffer. False if there is
  /// no room for more copies.
  bool set_to_copy(std::size_t row, std::string_view text);

  PerRow<const char*> starts;
  PerRow<std::uint32_t> lengths;
  std::size_t rows = 0;
  std::size_t longest = 0;

 private:
  static constexpr std::size_t kCopiedBytes = 6144;

  std::array<char, kCopiedBytes + kMaxBytes> copies_;
  std::size_t copied_ = 0;
};

/// Strings in slots of one size, padded with zeros.
struct TextSlots {
  /// The size of the slots for strings of up to `longest` bytes.
  static std::size_t width_for(std::size_t longest) {
    return std::bit_ceil(std::max<std::size_t>(longest, 32));
  }

  const char* bytes;
  const std::uint32_t* lengths;
  std::size_t width;
};

/// A hash for hints only, since its factors are public.
void hash_texts(const PaddedTexts& texts, Word* hashes, Lookahead* lookahead);

/// Lists the rows whose string is not that in slot `ids[row]`. None is longer than a slot.
RowList find_other_texts(const PaddedTexts& texts, const TextSlots& slots, const GroupId* ids,
                         RowIndex* storage, Lookahead* lookahead);

/// Marks the rows whose string is not that of the row before.
void mark_changed_texts(const PaddedTexts& texts, Differences& differs, Lookahead* lookahead);

}  // namespace keyfold::core
