#include "core/states/fused_pass.hpp"

#include <type_traits>

#include "core/bytes.hpp"
#include "core/simd.hpp"
#include "core/states/row_steps.hpp"

namespace keyfold::core {
namespace {

/// More would run out of registers.
constexpr std::size_t kMaxFused = UnmaskedInputs::kPlaces;

/// A step, and the input that it takes.
template <typename Step>
struct Feed {
  Step step;
  const Word* items;
};

/// The states lie one after the other, and all inputs have the stride of the first.
template <bool kCounts, typename... Steps>
[[gnu::noinline, gnu::flatten]] void run_fused(const Pass& pass, const Feed<Steps>... feeds) {
  pass.each_state([=, item_stride = pass.source.stride](Word* state, std::size_t row) {
    if constexpr (kCounts) ++state[-1];
    ((feeds.step(state, feeds.items + row * item_stride, row), state += Steps::kWords), ...);
  });
}

/// A count and a sum that cannot wrap take one addition of two lanes.
[[gnu::noinline, gnu::flatten]] void count_and_sum(const Pass& pass) {
  const auto add = [items = pass.source.data](Word* state, std::size_t row) {
    store(state - 1, load<Chunk>(state - 1) + Chunk{1, items[row]});
  };
  pass.is_of_pairs() ? pass.each_pair(add) : pass.each_state<4>(add);
}

/// Gathers accumulators into the arguments of `run_fused`. Those of one word go together, and so do
/// those of one kind with two, which keeps the number of loops small.
struct Fuser {
  const Pass& pass;
  std::span<const BoundAccumulator> accumulators;
  UnmaskedInputs& inputs;

  template <typename... Steps>
  std::size_t extend(const Feed<Steps>&... feeds) const {
    constexpr std::size_t kCount = sizeof...(Steps);
    if constexpr (kCount < kMaxFused) {
      if (kCount < accumulators.size()) {
        const BoundAccumulator& next = accumulators[kCount];
        std::size_t fused = 0;
        with_number_step(pass, next, next.traits().flip, [&]<typename Step>(Step step) {
          if constexpr ((((Step::kWords == 1 && Steps::kWords == 1) ||
                          std::is_same_v<Step, Steps>)&&...)) {
            const Words input = kCount == 0 ? pass.source : inputs.of(next, kCount);
            if (input.data != nullptr && input.stride == pass.source.stride) {
              fused = extend(feeds..., Feed<Step>{step, input.data});
            }
          }
        });
        if (fused > 0) return fused;
      }
    }
    return run(feeds...);
  }

  template <typename... Steps>
  std::size_t run(const Feed<Steps>&... feeds) const {
    if constexpr (sizeof...(Steps) < 2) {
      return 0;
    } else {
      pass.counts_rows ? run_fused<true>(pass, feeds...) : run_fused<false>(pass, feeds...);
      return sizeof...(Steps);
    }
  }
};

}  // namespace

std::size_t add_fused(const Pass& first, std::span<const BoundAccumulator> accumulators,
                      UnmaskedInputs& inputs) {
  return Fuser{first, accumulators, inputs}.extend();
}

bool add_unchecked(const Pass& pass, const Input& input, Headroom& headroom) {
  if (headroom.left() == 0 || pass.source.stride != 1) return false;
  const Word magnitude =
      input.magnitude ? *input.magnitude : simd::magnitude_of(pass.source.data, pass.rows);
  if (!headroom.spend(magnitude, pass.rows)) return false;
  count_and_sum(pass);
  return true;
}

}  // namespace keyfold::core
