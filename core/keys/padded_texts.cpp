#include "core/keys/padded_texts.hpp"

#include <algorithm>

#include "core/keys/fold.hpp"

// Highway compiles the rest of this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/keys/padded_texts.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace keyfold::core::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

constexpr std::size_t kMaxBytes = PaddedTexts::kMaxBytes;
constexpr std::size_t kMaxWords = kMaxBytes / sizeof(Word);

/// The sign, and the carries of a sum of eight lanes.
constexpr int kFreeBits = 4;

/// From `kMaxBytes - n` on, the mask of a string of `n` bytes.
alignas(kCacheLine) constexpr auto kLengthMasks = [] {
  std::array<char, 2 * kMaxBytes> masks{};
  std::fill_n(masks.begin(), kMaxBytes, -1);
  return masks;
}();

template <std::size_t kWidth>
using TextTag = hn::CappedTag<Word, kWidth / sizeof(Word)>;

template <typename Tag>
HWY_INLINE hn::Vec<Tag> load_at(Tag d, const char* bytes, std::size_t word) {
  return hn::LoadU(d, reinterpret_cast<const Word*>(bytes + word * sizeof(Word)));
}

HWY_INLINE const char* mask_of(std::size_t length) {
  return kLengthMasks.data() + kMaxBytes - length;
}

/// The 64-bit products of the low halves of the lanes.
template <typename Tag>
HWY_INLINE hn::Vec<Tag> multiply_halves([[maybe_unused]] Tag d, hn::Vec<Tag> a, hn::Vec<Tag> b) {
#if HWY_TARGET == HWY_SCALAR
  return hn::Set(d, (hn::GetLane(a) & 0xFFFF'FFFF) * (hn::GetLane(b) & 0xFFFF'FFFF));
#else
  const hn::Repartition<std::uint32_t, Tag> halves;
  return hn::MulEven(hn::BitCast(halves, a), hn::BitCast(halves, b));
#endif
}

template <typename Body>
HWY_INLINE void with_slot_width(std::size_t width, const Body& body) {
  if (width == 32) return body(std::integral_constant<std::size_t, 32>{});
  if (width == 64) return body(std::integral_constant<std::size_t, 64>{});
  body(std::integral_constant<std::size_t, kMaxBytes>{});
}

// The compiler vectorises this for the target. An offset that decreases gives a huge length.
template <typename Offset>
Word place_texts_as(const std::byte* HWY_RESTRICT offsets, std::size_t rows, Word characters,
                    const char** HWY_RESTRICT starts, std::uint32_t* HWY_RESTRICT lengths) {
  Offset longest = 0;
  for (std::size_t i = 0; i < rows; ++i) {
    const auto start = load<Offset>(offsets + i * sizeof(Offset));
    const Offset length = load<Offset>(offsets + (i + 1) * sizeof(Offset)) - start;
    starts[i] = std::bit_cast<const char*>(characters + start);
    lengths[i] = static_cast<std::uint32_t>(length);
    longest = std::max(longest, length);
  }
  return longest;
}

void place_texts(const std::byte* offsets, std::size_t offset_bytes, const char* characters,
                 PaddedTexts* texts) {
  texts->longest =
      (offset_bytes == 4 ? place_texts_as<std::uint32_t>
                         : place_texts_as<Word>)(offsets, texts->rows,
                                                 std::bit_cast<Word>(characters),
                                                 texts->starts.data(), texts->lengths.data());
}

// A sum of products, to which the zeros after a string add nothing. So the width does not matter.
HWY_FLATTEN void hash_texts(const PaddedTexts& texts, Word* hashes, Lookahead* lookahead) {
  with_slot_width(TextSlots::width_for(texts.longest), [&](auto width) HWY_ATTR {
    for_each_in_steps(lookahead, texts.rows, [&texts, hashes](std::size_t i) HWY_ATTR {
      const TextTag<decltype(width)::value> d;
      const char* mask = mask_of(texts.lengths[i]);
      auto sum = hn::Zero(d);
      for (std::size_t w = 0; w < decltype(width)::value / sizeof(Word); w += hn::Lanes(d)) {
        const auto text = hn::And(load_at(d, texts.starts[i], w), load_at(d, mask, w));
        const auto low = multiply_halves(d, text, hn::LoadU(d, &kHintFactors[w]));
        const auto high = multiply_halves(d, hn::ShiftRight<32>(text),
                                          hn::LoadU(d, &kHintFactors[kMaxWords + w]));
        sum = hn::Add(sum, hn::Add(low, high));
      }
      // GCC adds the lanes as signed numbers, so they leave their top bits free.
      sum = hn::And(sum, hn::Set(d, ~Word{0} >> kFreeBits));
      hashes[i] = (hn::GetLane(hn::SumOfLanes(d, sum)) << kFreeBits) + texts.lengths[i];
    });
  });
}

HWY_FLATTEN std::size_t find_other_texts(const PaddedTexts& texts, const TextSlots slots,
                                         const GroupId* ids, RowIndex* storage,
                                         Lookahead* lookahead) {
  RowCollector others(storage);
  with_slot_width(slots.width, [&](auto width) HWY_ATTR {
    for_each_in_steps(lookahead, texts.rows, [&, slots, ids](std::size_t i) HWY_ATTR {
      const TextTag<decltype(width)::value> d;
      const char* mask = mask_of(texts.lengths[i]);
      const char* stored = slots.bytes + ids[i] * width;
      auto difference = hn::Zero(d);
      for (std::size_t w = 0; w < decltype(width)::value / sizeof(Word); w += hn::Lanes(d)) {
        const auto text = hn::And(load_at(d, texts.starts[i], w), load_at(d, mask, w));
        difference = hn::Or(difference, hn::Xor(text, load_at(d, stored, w)));
      }
      if (texts.lengths[i] != slots.lengths[ids[i]] ||
          !hn::AllTrue(d, hn::Eq(difference, hn::Zero(d)))) [[unlikely]] {
        others.add_if(true, i);
      }
    });
  });
  return others.rows().size();
}

HWY_FLATTEN void mark_changed_texts(const PaddedTexts& texts, std::uint16_t* differs,
                                    Lookahead* lookahead) {
  for (std::size_t i = 1, rows = texts.rows; i < rows; ++i) {
    differs[i] |= texts.lengths[i] != texts.lengths[i - 1] ? 1 : 0;
  }
  with_slot_width(TextSlots::width_for(texts.longest), [&](auto width) HWY_ATTR {
    for_each_in_steps(lookahead, texts.rows - 1, [&texts, differs](std::size_t i) HWY_ATTR {
      const TextTag<decltype(width)::value> d;
      const char* mask = mask_of(texts.lengths[i]);
      auto difference = hn::Zero(d);
      for (std::size_t w = 0; w < decltype(width)::value / sizeof(Word); w += hn::Lanes(d)) {
        const auto bits =
            hn::Xor(load_at(d, texts.starts[i], w), load_at(d, texts.starts[i + 1], w));
        difference = hn::OrAnd(difference, bits, load_at(d, mask, w));
      }
      differs[i + 1] |= hn::AllTrue(d, hn::Eq(difference, hn::Zero(d))) ? 0 : 1;
    });
  });
}

}  // namespace keyfold::core::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace keyfold::core {

HWY_EXPORT(place_texts);
HWY_EXPORT(hash_texts);
HWY_EXPORT(find_other_texts);
HWY_EXPORT(mark_changed_texts);

bool PaddedTexts::assign(const std::byte* offsets, std::size_t offset_bytes, std::size_t count,
                         std::span<const char> characters) {
  rows = count;
  HWY_DYNAMIC_DISPATCH(place_texts)(offsets, offset_bytes, characters.data(), this);
  const auto offset_of = [&](std::size_t row) {
    return std::bit_cast<Word>(starts[row]) - std::bit_cast<Word>(characters.data());
  };
  if (longest > kMaxBytes || offset_of(0) > offset_of(rows - 1) ||
      offset_of(rows - 1) > characters.size() ||
      lengths[rows - 1] > characters.size() - offset_of(rows - 1)) {
    return false;
  }
  // These have under `kMaxBytes` in all, and so there is room.
  for (std::size_t row = rows; row-- > 0 && offset_of(row) + kMaxBytes > characters.size();) {
    set_to_copy(row, {starts[row], lengths[row]});
  }
  return true;
}

bool PaddedTexts::set_to_copy(std::size_t row, std::string_view text) {
  if (text.size() > kCopiedBytes - copied_) return false;
  starts[row] = &copies_[copied_];
  lengths[row] = static_cast<std::uint32_t>(text.size());
  std::ranges::copy(text, &copies_[std::exchange(copied_, copied_ + text.size())]);
  return true;
}

void hash_texts(const PaddedTexts& texts, Word* hashes, Lookahead* lookahead) {
  HWY_DYNAMIC_DISPATCH(hash_texts)(texts, hashes, lookahead);
}

RowList find_other_texts(const PaddedTexts& texts, const TextSlots& slots, const GroupId* ids,
                         RowIndex* storage, Lookahead* lookahead) {
  return {storage, HWY_DYNAMIC_DISPATCH(find_other_texts)(texts, slots, ids, storage, lookahead)};
}

void mark_changed_texts(const PaddedTexts& texts, Differences& differs, Lookahead* lookahead) {
  HWY_DYNAMIC_DISPATCH(mark_changed_texts)(texts, differs.data(), lookahead);
}

}  // namespace keyfold::core
#endif
