#include "cpu/numbering/direct_pass.hpp"

#include <bit>

#include "core/bytes.hpp"
#include "core/prefetch.hpp"
#include "core/states/row_steps.hpp"
#include "cpu/numbering/slot_array.hpp"

// Highway compiles the rest of this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/numbering/direct_pass.cpp"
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
  explicit Origins(const DirectPass& pass) {
    for (std::size_t copy = 0; copy < SlotArray::kCopies; ++copy) {
      origins_[copy] =
          displaced(pass.states, ((*pass.first)[copy] - pass.axis.min) * sizeof(Chunk));
    }
  }

  HWY_INLINE Word* state_of(std::size_t row, Word key) const {
    return static_cast<Word*>(displaced(origins_[row % SlotArray::kCopies], key * sizeof(Chunk)));
  }

 private:
  std::array<void*, SlotArray::kCopies> origins_;
};

/// Calls `add(state, value)` for each row, up to a key that is off the axis or a value whose
/// magnitude is over `magnitude`. That becomes a bound on the values that were added.
template <bool kIsUncached, typename Add>
HWY_INLINE std::size_t add_checked(const DirectPass& pass, const Word* keys, const Word* values,
                                   std::size_t rows, Word& magnitude, const Add add) {
  const Axis axis = pass.axis;
  const Origins origins(pass);
  const Word most = magnitude;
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
    signs = hn::Or(signs, hn::Sub(hn::Set(d, most), bits));
    if (!hn::AllFalse(with_sign, hn::Lt(hn::BitCast(with_sign, signs), hn::Zero(with_sign)))) break;
    if (kIsUncached && i + 3 * kBlockRows <= rows) {
#pragma GCC unroll 16
      for (std::size_t k = 0; k < kBlockRows; ++k)
        prefetch(origins.state_of(k, keys[i + 2 * kBlockRows + k]));
    }
#pragma GCC unroll 16
    for (std::size_t k = 0; k < kBlockRows; ++k)
      add(origins.state_of(k, keys[i + k]), values + i + k);
  }
  magnitude = hn::GetLane(hn::MaxOfLanes(d, bits));
  for (; i < rows && keys[i] - axis.min < axis.count; ++i) {
    magnitude |= values[i] ^ (Word{0} - (values[i] >> 63));
    if (magnitude > most) break;
    add(origins.state_of(i, keys[i]), values + i);
  }
  return i;
}

HWY_FLATTEN void add_directly(const DirectPass& pass, const Word* keys, const Word* values,
                              std::size_t& rows, Headroom& headroom) {
  Word magnitude = ~kSignBit;
  const auto run = [&](const auto add) {
    rows = pass.is_uncached ? add_checked<true>(pass, keys, values, rows, magnitude, add)
                            : add_checked<false>(pass, keys, values, rows, magnitude, add);
  };
  const auto counting = [](const auto step) {
    return [step](Word* state, const Word* value) {
      ++state[0];
      step(state + 1, value, 0);
    };
  };
  if (pass.accumulator.loop == SharedLoop::real_sum) return run(counting(RealSum{}));
  if (pass.accumulator.loop == SharedLoop::greatest)
    return run(counting(Greatest<Word>{pass.accumulator.flip}));

  const Word affordable = headroom.left() / rows;
  if (affordable < 2) {
    rows = 0;
    return;
  }
  magnitude = affordable - 2;
  run([](Word* state, const Word* value) { store(state, load<Chunk>(state) + Chunk{1, *value}); });
  headroom.spend(magnitude, rows);
}

}  // namespace keyfold::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace keyfold::cpu {

HWY_EXPORT(add_directly);

bool DirectPass::suits(const core::Context& context) {
  const core::StateLayout& layout = context.states();
  if (context.keys().fields.size() != 1 || layout.hot_words() != 2 ||
      layout.accumulators().size() != 1 || layout.conditions().size() != 1) {
    return false;
  }
  const core::SharedLoop loop = layout.accumulators()[0].traits().loop;
  using enum core::SharedLoop;
  return loop == signed_sum || loop == real_sum || loop == greatest;
}

std::size_t DirectPass::add(const core::Word* keys, const core::Word* values, std::size_t rows,
                            core::Headroom& headroom) const {
  HWY_DYNAMIC_DISPATCH(add_directly)(*this, keys, values, rows, headroom);
  return rows;
}

}  // namespace keyfold::cpu
#endif
