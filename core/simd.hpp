// Loops over a vector that are compiled for each instruction set and chosen at run time.
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/word.hpp"

namespace keyfold::core::simd {

/// Extends `rows` integers of `width` bytes, at any alignment, to 64 bits.
void widen_integers(const std::byte* values, std::size_t width, bool is_signed, std::size_t rows,
                    Word* out);

/// The same for integers of up to 4 bytes, to the bits of doubles.
void narrow_integers_to_doubles(const std::byte* values, std::size_t width, bool is_signed,
                                std::size_t rows, Word* out);

/// Extends them as unsigned, and returns the greatest.
Word widen_indices(const std::byte* values, std::size_t width, std::size_t rows, Word* out);

struct Range {
  std::int64_t min;
  std::int64_t max;
};

/// The least and greatest of `rows` > 0 values, taken as signed.
Range range_of(const Word* values, std::size_t rows);

/// Sets `differs[i]` to 1 for each of `rows` values of `width` bytes that is not the one before it.
void mark_changes(const std::byte* values, std::size_t width, std::size_t rows,
                  std::uint16_t* differs);

/// True if each of `count` offsets of `width` bytes is `step` more than the one before.
bool are_evenly_spaced(const std::byte* offsets, std::size_t width, std::size_t count,
                       std::size_t step);

/// The OR of the `count` steps from each offset of `width` bytes to the next, which wrap.
Word or_of_steps(const std::byte* offsets, std::size_t width, std::size_t count);

/// Writes the string cells of Arrow's views, back to back, for as many of the first rows as make
/// whole SIMD vectors, and returns how many those are. 0 if one holds more than `most_bytes`, which
/// must fit in a view.
std::size_t cells_of_views(const std::byte* views, std::size_t rows, std::uint32_t most_bytes,
                           Word* cells);

/// Writes each view's string as one word. False if one is not tiny.
bool tiny_words_of_views(const std::byte* views, std::size_t rows, Word* words);

/// A field of bits, `shift` bits up in a word, that holds one more than a distance from `base`.
struct BitField {
  Word base = 0;
  Word mask = 0;
  unsigned shift = 0;
};

/// ORs the field of each value into `words`. `mask` is applied to the distance. Returns the OR of
/// all distances and fields, unshifted.
Word pack_bits(const Word* values, std::size_t rows, const BitField& field, Word* words);
/// The reverse, with `mask` applied to the field. True if a field is 0.
bool unpack_bits(const Word* words, std::size_t rows, const BitField& field, Word* values);

/// A bound on the magnitudes of `rows` signed values: none is greater than the result plus one.
Word magnitude_of(const Word* values, std::size_t rows);

/// Applies `to_ordered` to the bits of each double. `out` may be `doubles`.
void order_reals(const Word* doubles, std::size_t rows, Word* out);

/// The same for `rounded_real`.
void round_reals(const Word* doubles, std::size_t rows, Word* out);

inline constexpr std::size_t kMostRanked = 32;

/// Sets `two` to the values that have `rank` and the next rank among up to `kMostRanked`. It has no
/// branch to miss. If there is no next rank, the second is the greatest value.
void select_by_counting(const Word* values, std::size_t count, std::size_t rank, Word* two);

/// The greatest exponent field among the bits of `rows` doubles, in its place.
Word greatest_exponent(const Word* doubles, std::size_t rows);

/// A little more than a vector, so that a row's digits fall into different sets of the cache.
inline constexpr std::size_t kDigitStride = kMaxVectorRows + 168;

/// Cuts each double, times `scale`, into its whole part and two digits of `bits` after the point,
/// all with its sign. The whole part has at most `bits` too. The three are `kDigitStride` apart.
void split_digits(const Word* doubles, std::size_t rows, double scale, int bits, std::int64_t* out);

/// Copies whole cache lines past the cache, so that their destination is not read first. Call
/// `finish_streaming` before another thread reads them.
void stream_lines(const Word* from, std::size_t words, Word* to);
void finish_streaming();

}  // namespace keyfold::core::simd
