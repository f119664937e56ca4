#include "core/simd.hpp"

#include <algorithm>
#include <bit>
#include <limits>

#include "core/keys/canonical_real.hpp"
#include "core/keys/string_cell.hpp"
#include "core/states/ordered_real.hpp"

// Highway compiles the rest of this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/simd.cpp"
#include <hwy/foreach_target.h>

#include <hwy/cache_control.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace keyfold::core::simd::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// The compiler vectorises this for the target, with loads that no alignment can upset.
template <typename T>
void widen_as(const std::byte* HWY_RESTRICT values, std::size_t rows, Word* HWY_RESTRICT out) {
  for (std::size_t i = 0; i < rows; ++i) {
    // NOLINTNEXTLINE(bugprone-signed-char-misuse): int8 is a number here
    out[i] = static_cast<Word>(load<T>(values + i * sizeof(T)));
  }
}

void widen_integers(const std::byte* values, std::size_t width, bool is_signed, std::size_t rows,
                    Word* out) {
  switch (width) {
    case 1:
      return (is_signed ? widen_as<std::int8_t> : widen_as<std::uint8_t>)(values, rows, out);
    case 2:
      return (is_signed ? widen_as<std::int16_t> : widen_as<std::uint16_t>)(values, rows, out);
    case 4:
      return (is_signed ? widen_as<std::int32_t> : widen_as<std::uint32_t>)(values, rows, out);
    default:
      return widen_as<Word>(values, rows, out);
  }
}

template <typename T>
Word widen_indices_as(const std::byte* HWY_RESTRICT values, std::size_t rows,
                      Word* HWY_RESTRICT out) {
  T greatest = 0;
  for (std::size_t i = 0; i < rows; ++i) {
    const auto index = load<T>(values + i * sizeof(T));
    greatest = std::max(greatest, index);
    out[i] = index;
  }
  return greatest;
}

void widen_indices(const std::byte* values, std::size_t width, std::size_t rows, Word* out,
                   Word* greatest) {
  constexpr std::array kByWidth = {widen_indices_as<std::uint8_t>, widen_indices_as<std::uint16_t>,
                                   widen_indices_as<std::uint32_t>, widen_indices_as<Word>};
  *greatest = kByWidth[std::countr_zero(width)](values, rows, out);
}

template <typename T>
void convert_as(const std::byte* HWY_RESTRICT values, std::size_t rows, Word* HWY_RESTRICT out) {
  for (std::size_t i = 0; i < rows; ++i) {
    out[i] = std::bit_cast<Word>(static_cast<double>(load<T>(values + i * sizeof(T))));
  }
}

void narrow_integers_to_doubles(const std::byte* values, std::size_t width, bool is_signed,
                                std::size_t rows, Word* out) {
  switch (width) {
    case 1:
      return (is_signed ? convert_as<std::int8_t> : convert_as<std::uint8_t>)(values, rows, out);
    case 2:
      return (is_signed ? convert_as<std::int16_t> : convert_as<std::uint16_t>)(values, rows, out);
    default:
      return (is_signed ? convert_as<std::int32_t> : convert_as<std::uint32_t>)(values, rows, out);
  }
}

void range_of(const Word* words, std::size_t rows, Range* range) {
  const hn::ScalableTag<std::int64_t> d;
  const auto* values = reinterpret_cast<const std::int64_t*>(words);
  auto least = hn::Set(d, values[0]);
  auto greatest = least;
  std::size_t i = 0;
  for (; i + hn::Lanes(d) <= rows; i += hn::Lanes(d)) {
    least = hn::Min(least, hn::LoadU(d, values + i));
    greatest = hn::Max(greatest, hn::LoadU(d, values + i));
  }
  *range = {hn::GetLane(hn::MinOfLanes(d, least)), hn::GetLane(hn::MaxOfLanes(d, greatest))};
  for (; i < rows; ++i) *range = {std::min(range->min, values[i]), std::max(range->max, values[i])};
}

template <typename T>
bool are_spaced_as(const std::byte* offsets, std::size_t count, std::size_t step) {
  T differences = 0;
  T expected = load<T>(offsets);
  for (std::size_t i = 0; i < count; ++i, expected += static_cast<T>(step)) {
    differences |= load<T>(offsets + i * sizeof(T)) ^ expected;
  }
  return differences == 0;
}

bool are_evenly_spaced(const std::byte* offsets, std::size_t width, std::size_t count,
                       std::size_t step) {
  return (width == 4 ? are_spaced_as<std::uint32_t> : are_spaced_as<Word>)(offsets, count, step);
}

template <typename T>
Word or_of_steps_as(const std::byte* offsets, std::size_t count) {
  T bits = 0;
  for (std::size_t i = 0; i < count; ++i) {
    bits |= load<T>(offsets + (i + 1) * sizeof(T)) - load<T>(offsets + i * sizeof(T));
  }
  return bits;
}

void or_of_steps(const std::byte* offsets, std::size_t width, std::size_t count, Word* bits) {
  *bits = (width == 4 ? or_of_steps_as<std::uint32_t> : or_of_steps_as<Word>)(offsets, count);
}

void cells_of_views([[maybe_unused]] const std::byte* views, [[maybe_unused]] std::size_t rows,
                    [[maybe_unused]] std::uint32_t most_bytes, [[maybe_unused]] Word* cells,
                    [[maybe_unused]] std::size_t* done) {
#if HWY_TARGET != HWY_SCALAR
  // A view, a cell and the block within which bytes are shuffled all have one size.
  using string_cell::kBytes;
  const hn::ScalableTag<std::int8_t> d;
  const hn::Repartition<std::uint32_t, decltype(d)> parts;
  const auto last = hn::Set(d, kBytes - 1);
  const auto place = hn::And(hn::Iota(d, 0), last);
  auto greatest = hn::Zero(parts);
  const std::size_t end = rows * kBytes / hn::Lanes(d) * hn::Lanes(d);
  for (std::size_t at = 0; at < end; at += hn::Lanes(d)) {
    const auto view = hn::LoadU(d, reinterpret_cast<const std::int8_t*>(views) + at);
    greatest = hn::Max(greatest, hn::BitCast(parts, view));
    const auto length = hn::TableLookupBytes(view, hn::Zero(d));
    const auto text = hn::IfThenElseZero(hn::Lt(place, length), hn::ShiftRightBytes<4>(d, view));
    hn::StoreU(hn::IfThenElse(hn::Eq(place, last), hn::Add(length, hn::Set(d, 1)), text), d,
               reinterpret_cast<std::int8_t*>(cells) + at);
  }
  if (hn::AllFalse(parts, hn::Gt(hn::Broadcast<0>(greatest), hn::Set(parts, most_bytes)))) {
    *done = end / kBytes;
  }
#endif
}

bool tiny_words_of_views(const std::byte* views, std::size_t rows, Word* words) {
  using string_cell::kBytes;
  using string_cell::kMaxTiny;
  std::uint32_t lengths = 0;
  std::size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
  const hn::ScalableTag<Word> d;
  const hn::Repartition<std::uint32_t, decltype(d)> parts;
  const hn::Repartition<std::uint8_t, decltype(d)> unaligned;
  auto lane_lengths = hn::Zero(d);
  for (; i + hn::Lanes(d) <= rows; i += hn::Lanes(d)) {
    const auto* from = reinterpret_cast<const std::uint8_t*>(views) + i * kBytes;
    const auto first = hn::BitCast(d, hn::LoadU(unaligned, from));
    const auto second = hn::BitCast(d, hn::LoadU(unaligned, from + hn::Lanes(unaligned)));
    const auto low = hn::ConcatEven(d, second, first);
    const auto bytes =
        hn::Or(hn::ShiftRight<32>(low), hn::ShiftLeft<32>(hn::ConcatOdd(d, second, first)));
    const auto length = hn::And(low, hn::Set(d, kMaxTiny));
    const auto beyond = hn::Shl(hn::Set(d, ~Word{0}), hn::ShiftLeft<3>(length));
    const auto tag = hn::ShiftLeft<56>(hn::Add(length, hn::Set(d, 1)));
    hn::StoreU(hn::Or(hn::AndNot(beyond, bytes), tag), d, words + i);
    lane_lengths = hn::Or(lane_lengths, low);
  }
  lengths = hn::GetLane(hn::MaxOfLanes(parts, hn::BitCast(parts, hn::ShiftLeft<32>(lane_lengths))));
#endif
  for (; i < rows; ++i) {
    const auto length = load<std::uint32_t>(views + i * kBytes);
    const Word beyond = ~Word{0} << 8 * (length & kMaxTiny);
    words[i] = (load<Word>(views + i * kBytes + 4) & ~beyond) | string_cell::short_tag(length);
    lengths |= length;
  }
  return lengths <= kMaxTiny;
}

void pack_bits(const Word* HWY_RESTRICT values, std::size_t rows, BitField field,
               Word* HWY_RESTRICT words, Word* all_bits) {
  Word bits = 0;
  for (std::size_t i = 0; i < rows; ++i) {
    const Word distance = (values[i] - field.base) & field.mask;
    bits |= distance | (distance + 1);
    words[i] |= (distance + 1) << field.shift;
  }
  *all_bits = bits;
}

bool unpack_bits(const Word* HWY_RESTRICT words, std::size_t rows, BitField field,
                 Word* HWY_RESTRICT values) {
  Word signs = 0;
  for (std::size_t i = 0; i < rows; ++i) {
    const Word distance = ((words[i] >> field.shift) & field.mask) - 1;
    signs |= distance;
    values[i] = field.base + distance;
  }
  return (signs & kSignBit) != 0;
}

void magnitude_of(const Word* values, std::size_t rows, Word* out) {
  Word bits = 0;
  for (std::size_t i = 0; i < rows; ++i) bits |= values[i] ^ (Word{0} - (values[i] >> 63));
  *out = bits;
}

void order_reals(const Word* doubles, std::size_t rows, Word* out) {
  for (std::size_t i = 0; i < rows; ++i) out[i] = to_ordered(doubles[i]);
}

template <typename T, std::size_t kParts = 1>
void mark_changes_as(const std::byte* HWY_RESTRICT values, std::size_t rows,
                     std::uint16_t* HWY_RESTRICT differs) {
  const auto part = [=](std::size_t row, std::size_t k) {
    return load<T>(values + (row * kParts + k) * sizeof(T));
  };
  for (std::size_t i = 1; i < rows; ++i) {
    T difference = 0;
    for (std::size_t k = 0; k < kParts; ++k) difference |= part(i, k) ^ part(i - 1, k);
    differs[i] |= difference != 0 ? 1 : 0;
  }
}

void mark_changes(const std::byte* values, std::size_t width, std::size_t rows,
                  std::uint16_t* differs) {
  if (width == 1) return mark_changes_as<std::uint8_t>(values, rows, differs);
  if (width == 2) return mark_changes_as<std::uint16_t>(values, rows, differs);
  if (width == 4) return mark_changes_as<std::uint32_t>(values, rows, differs);
  if (width == 8) return mark_changes_as<Word>(values, rows, differs);
  if (width == 16) return mark_changes_as<Word, 2>(values, rows, differs);
  for (std::size_t i = 1; i < rows; ++i) {
    differs[i] |= std::memcmp(values + i * width, values + (i - 1) * width, width) != 0 ? 1 : 0;
  }
}

// The value of a rank is the greatest that has no more values than that below it.
void select_by_counting(const Word* values, std::size_t count, std::size_t rank, Word* two) {
  const hn::CappedTag<std::int64_t, 8> d;
  const auto least = hn::Set(d, std::numeric_limits<std::int64_t>::min());
  std::int64_t items[kMostRanked];
  std::fill_n(items, kMostRanked, std::numeric_limits<std::int64_t>::min());
  for (std::size_t i = 0; i < count; ++i)
    items[i] = static_cast<std::int64_t>(values[i] ^ kSignBit);
  auto low = least;
  auto high = least;
  for (std::size_t first = 0; first < count; first += hn::Lanes(d)) {
    const auto own = hn::LoadU(d, items + first);
    auto room = hn::Set(d, static_cast<std::int64_t>(rank));
    for (std::size_t i = 0; i < count; ++i) {
      room = hn::Add(room, hn::VecFromMask(d, hn::Lt(hn::Set(d, items[i]), own)));
    }
    low = hn::Max(low, hn::IfThenElse(hn::Lt(room, hn::Zero(d)), least, own));
    high = hn::Max(high, hn::IfThenElse(hn::Lt(room, hn::Set(d, -1)), least, own));
  }
  two[0] = static_cast<Word>(hn::GetLane(hn::MaxOfLanes(d, low))) ^ kSignBit;
  two[1] = static_cast<Word>(hn::GetLane(hn::MaxOfLanes(d, high))) ^ kSignBit;
}

void round_reals(const Word* doubles, std::size_t rows, Word* out) {
  for (std::size_t i = 0; i < rows; ++i) out[i] = rounded_real(doubles[i]);
}

void greatest_exponent(const Word* doubles, std::size_t rows, Word* out) {
  std::int32_t greatest = 0;
  for (std::size_t i = 0; i < rows; ++i) {
    greatest = std::max(greatest, static_cast<std::int32_t>(doubles[i] >> 32) & 0x7FF0'0000);
  }
  *out = static_cast<Word>(greatest) << 32;
}

void split_digits(const Word* doubles, std::size_t rows, double scale, int bits,
                  std::int64_t* out) {
  // Added to a small whole number, this leaves it in the low bits. Few targets can convert.
  constexpr double kMagic = 0x1.8p52;
  const auto base = static_cast<double>(Word{1} << bits);
  std::size_t i = 0;
#if HWY_HAVE_FLOAT64
  const hn::ScalableTag<double> d;
  const hn::RebindToSigned<decltype(d)> integers;
  const hn::RebindToUnsigned<decltype(d)> words;
  const auto magic = hn::Set(d, kMagic);
  for (; i + hn::Lanes(d) <= rows; i += hn::Lanes(d)) {
    auto rest = hn::Mul(hn::BitCast(d, hn::LoadU(words, doubles + i)), hn::Set(d, scale));
    for (std::size_t place = 0; place < 3; ++place) {
      const auto digit = hn::Trunc(rest);
      const auto biased = hn::BitCast(integers, hn::Add(digit, magic));
      hn::StoreU(hn::Sub(biased, hn::BitCast(integers, magic)), integers,
                 out + place * kDigitStride + i);
      rest = hn::Mul(hn::Sub(rest, digit), hn::Set(d, base));
    }
  }
#endif
  for (; i < rows; ++i) {
    double rest = std::bit_cast<double>(doubles[i]) * scale;
    for (std::size_t place = 0; place < 3; ++place) {
      const auto digit = out[place * kDigitStride + i] = static_cast<std::int64_t>(rest);
      rest = (rest - static_cast<double>(digit)) * base;
    }
  }
}

void stream_lines(const Word* from, std::size_t words, Word* to) {
  const hn::CappedTag<Word, kLineWords> d;
  for (std::size_t i = 0; i < words; i += hn::Lanes(d))
    hn::Stream(hn::Load(d, from + i), d, to + i);
}

}  // namespace keyfold::core::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace keyfold::core::simd {

HWY_EXPORT(widen_integers);
HWY_EXPORT(narrow_integers_to_doubles);
HWY_EXPORT(range_of);
HWY_EXPORT(widen_indices);
HWY_EXPORT(are_evenly_spaced);
HWY_EXPORT(or_of_steps);
HWY_EXPORT(cells_of_views);
HWY_EXPORT(tiny_words_of_views);
HWY_EXPORT(pack_bits);
HWY_EXPORT(unpack_bits);
HWY_EXPORT(magnitude_of);
HWY_EXPORT(order_reals);
HWY_EXPORT(select_by_counting);
HWY_EXPORT(mark_changes);
HWY_EXPORT(round_reals);
HWY_EXPORT(greatest_exponent);
HWY_EXPORT(split_digits);
HWY_EXPORT(stream_lines);

void widen_integers(const std::byte* values, std::size_t width, bool is_signed, std::size_t rows,
                    Word* out) {
  HWY_DYNAMIC_DISPATCH(widen_integers)(values, width, is_signed, rows, out);
}

void narrow_integers_to_doubles(const std::byte* values, std::size_t width, bool is_signed,
                                std::size_t rows, Word* out) {
  HWY_DYNAMIC_DISPATCH(narrow_integers_to_doubles)(values, width, is_signed, rows, out);
}

Word widen_indices(const std::byte* values, std::size_t width, std::size_t rows, Word* out) {
  Word greatest = 0;
  HWY_DYNAMIC_DISPATCH(widen_indices)(values, width, rows, out, &greatest);
  return greatest;
}

bool are_evenly_spaced(const std::byte* offsets, std::size_t width, std::size_t count,
                       std::size_t step) {
  return HWY_DYNAMIC_DISPATCH(are_evenly_spaced)(offsets, width, count, step);
}

Word or_of_steps(const std::byte* offsets, std::size_t width, std::size_t count) {
  Word bits = 0;
  HWY_DYNAMIC_DISPATCH(or_of_steps)(offsets, width, count, &bits);
  return bits;
}

std::size_t cells_of_views(const std::byte* views, std::size_t rows, std::uint32_t most_bytes,
                           Word* cells) {
  std::size_t done = 0;
  HWY_DYNAMIC_DISPATCH(cells_of_views)(views, rows, most_bytes, cells, &done);
  return done;
}

bool tiny_words_of_views(const std::byte* views, std::size_t rows, Word* words) {
  return HWY_DYNAMIC_DISPATCH(tiny_words_of_views)(views, rows, words);
}

Range range_of(const Word* values, std::size_t rows) {
  Range range{};
  HWY_DYNAMIC_DISPATCH(range_of)(values, rows, &range);
  return range;
}

Word pack_bits(const Word* values, std::size_t rows, const BitField& field, Word* words) {
  Word bits = 0;
  HWY_DYNAMIC_DISPATCH(pack_bits)(values, rows, field, words, &bits);
  return bits;
}

bool unpack_bits(const Word* words, std::size_t rows, const BitField& field, Word* values) {
  return HWY_DYNAMIC_DISPATCH(unpack_bits)(words, rows, field, values);
}

Word magnitude_of(const Word* values, std::size_t rows) {
  Word magnitude = 0;
  HWY_DYNAMIC_DISPATCH(magnitude_of)(values, rows, &magnitude);
  return magnitude;
}

void order_reals(const Word* doubles, std::size_t rows, Word* out) {
  HWY_DYNAMIC_DISPATCH(order_reals)(doubles, rows, out);
}

void round_reals(const Word* doubles, std::size_t rows, Word* out) {
  HWY_DYNAMIC_DISPATCH(round_reals)(doubles, rows, out);
}

void mark_changes(const std::byte* values, std::size_t width, std::size_t rows,
                  std::uint16_t* differs) {
  HWY_DYNAMIC_DISPATCH(mark_changes)(values, width, rows, differs);
}

void select_by_counting(const Word* values, std::size_t count, std::size_t rank, Word* two) {
  HWY_DYNAMIC_DISPATCH(select_by_counting)(values, count, rank, two);
}

Word greatest_exponent(const Word* doubles, std::size_t rows) {
  Word greatest = 0;
  HWY_DYNAMIC_DISPATCH(greatest_exponent)(doubles, rows, &greatest);
  return greatest;
}

void split_digits(const Word* doubles, std::size_t rows, double scale, int bits,
                  std::int64_t* out) {
  HWY_DYNAMIC_DISPATCH(split_digits)(doubles, rows, scale, bits, out);
}

void stream_lines(const Word* from, std::size_t words, Word* to) {
  HWY_DYNAMIC_DISPATCH(stream_lines)(from, words, to);
}

void finish_streaming() { hwy::FlushStream(); }

}  // namespace keyfold::core::simd
#endif
