#include "cpu/partitioned/direct_sum.hpp"

#include <bit>

#include "core/bytes.hpp"
#include "core/prefetch.hpp"
#include "core/simd.hpp"
#include "cpu/partitioned/slot_array.hpp"

// Highway compiles the rest of this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/partitioned/direct_sum.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace keyfold::cpu::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using namespace core;

/// The input is fetched this far ahead, also past the vector's end, where the next one usually is.
constexpr std::size_t kInputAhead = 256 * sizeof(Word);

/// An address that need not be that of an object.
HWY_INLINE void* displaced(const void* from, Word bytes) {
  return std::bit_cast<void*>(std::bit_cast<Word>(from) + bytes);
}

/// Where the state of key 0 would be, for each copy of the array.
class Origins {
 public:
  explicit Origins(const DirectSum& sum) {
    for (std::size_t copy = 0; copy < SlotArray::kCopies; ++copy) {
      origins_[copy] = displaced(sum.states, ((*sum.first)[copy] - sum.axis.min) * sizeof(Chunk));
    }
  }

  HWY_INLINE void* state_of(std::size_t row, Word key) const {
    return displaced(origins_[row % SlotArray::kCopies], key * sizeof(Chunk));
  }
  HWY_INLINE void add(std::size_t row, Word key, Chunk amounts) const {
    store(state_of(row, key), load<Chunk>(state_of(row, key)) + amounts);
  }

 private:
  std::array<void*, SlotArray::kCopies> origins_;
};

/// Adds whole blocks up to the first with a key that is off the axis, and returns their rows.
template <bool kIsFar>
HWY_INLINE std::size_t add_blocks(const Axis axis, const Origins origins, const Word* keys,
                                  const Word* values, std::size_t rows, Word& magnitude) {
  const hn::CappedTag<Word, kBlockRows> d;
  const hn::RebindToSigned<decltype(d)> with_sign;
  auto bits = hn::Zero(d);
  std::size_t i = 0;
  for (; i + kBlockRows <= rows; i += kBlockRows) {
    for (std::size_t k = 0; k < kBlockRows; k += kLineWords) {
      prefetch(displaced(keys + i + k, kInputAhead));
      prefetch(displaced(values + i + k, kInputAhead));
    }
    auto signs = hn::Zero(d);
    for (std::size_t k = 0; k < kBlockRows; k += hn::Lanes(d)) {
      const auto position = hn::Sub(hn::LoadU(d, keys + i + k), hn::Set(d, axis.min));
      signs = hn::Or(signs, hn::Or(position, hn::Sub(hn::Set(d, axis.count - 1), position)));
      const auto value = hn::BitCast(with_sign, hn::LoadU(d, values + i + k));
      bits = hn::Or(bits, hn::BitCast(d, hn::Xor(value, hn::BroadcastSignBit(value))));
    }
    if (!hn::AllFalse(with_sign, hn::Lt(hn::BitCast(with_sign, signs), hn::Zero(with_sign)))) break;
    if (kIsFar && i + 3 * kBlockRows <= rows) {
#pragma GCC unroll 16
      for (std::size_t k = 0; k < kBlockRows; ++k)
        prefetch(origins.state_of(k, keys[i + 2 * kBlockRows + k]));
    }
#pragma GCC unroll 16
    for (std::size_t k = 0; k < kBlockRows; ++k)
      origins.add(k, keys[i + k], Chunk{1, values[i + k]});
  }
  magnitude = hn::GetLane(hn::MaxOfLanes(d, bits));
  return i;
}

HWY_FLATTEN bool add_directly(const DirectSum& sum, const Word* keys, const Word* values,
                              std::size_t rows, Headroom& headroom) {
  const Origins origins(sum);
  Word magnitude = 0;
  std::size_t done = sum.is_far
                         ? add_blocks<true>(sum.axis, origins, keys, values, rows, magnitude)
                         : add_blocks<false>(sum.axis, origins, keys, values, rows, magnitude);
  if (done < rows) magnitude |= simd::magnitude_of(values + done, rows - done);
  for (; done < rows && keys[done] - sum.axis.min < sum.axis.count; ++done) {
    origins.add(done, keys[done], Chunk{1, values[done]});
  }
  if (done == rows && headroom.spend(magnitude, rows)) return true;
  for (std::size_t i = 0; i < done; ++i) origins.add(i, keys[i], -Chunk{1, values[i]});
  return false;
}

}  // namespace keyfold::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace keyfold::cpu {

HWY_EXPORT(add_directly);

bool DirectSum::suits(const core::Plan& plan) {
  const core::StateLayout& layout = plan.states();
  return plan.keys().fields.size() == 1 && layout.hot_words() == 2 &&
         layout.accumulators().size() == 1 && layout.conditions().size() == 1 &&
         layout.accumulators()[0].traits().loop == core::SharedLoop::signed_sum;
}

bool DirectSum::add(const core::Word* keys, const core::Word* values, std::size_t rows,
                    core::Headroom& headroom) const {
  return HWY_DYNAMIC_DISPATCH(add_directly)(*this, keys, values, rows, headroom);
}

}  // namespace keyfold::cpu
#endif
