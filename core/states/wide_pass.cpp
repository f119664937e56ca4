#include "core/states/wide_pass.hpp"

#include <algorithm>
#include <tuple>

#include "core/states/row_steps.hpp"

namespace keyfold::core {
namespace {

/// Fewer take one fused pass, whose loop is compiled for them.
constexpr std::size_t kLeastLanes = 4;
constexpr std::size_t kMostLanes = 32;
/// Enough to spread the cost of turning to a lane, and few enough for their states to be fetched.
constexpr std::size_t kBlockRows = 4;

/// `Greatest<UInt128>` with no branch: in a group of few rows, which one wins is a coin toss.
struct GreatestOfFew {
  UInt128 flip;

  void operator()(Word* state, const Word* item, std::size_t /*row*/) const {
    const UInt128 value = load<UInt128>(item) ^ flip;
    const bool wins = value > load<UInt128>(state);
    state[0] = choose(wins, static_cast<Word>(value), state[0]);
    state[1] = choose(wins, static_cast<Word>(value >> kWordBits), state[1]);
  }
};

template <typename Step>
Step for_lane(Step step) {
  return step;
}
GreatestOfFew for_lane(Greatest<UInt128> step) { return {step.flip}; }

/// The item that changes no state. For a sum or a string it is zeros.
UInt128 neutral_item(const auto& /*step*/) { return 0; }
template <typename T>
UInt128 neutral_item(const Greatest<T>& step) {
  return step.flip;
}

/// What an accumulator reads.
struct LaneInput {
  Words items;
  const RowMask* mask = nullptr;
  Word flip = 0;  ///< What its items are yet to be recoded by.
};

/// The accumulators of one kind.
template <typename Step>
class Lanes {
 public:
  Lanes() {}  // NOLINT(modernize-use-equals-default): a tuple would fill it with zeros

  /// Rows outside the mask take `neutral`, which changes no state.
  void add(Step step, const LaneInput& input, std::size_t offset, UInt128 neutral) {
    Lane& lane =
        lanes_[size_++] = {step, input.items.data, input.items.stride, input.mask, offset, {}};
    store(lane.neutral, neutral);
  }

  template <std::size_t kRows>
  void run(const std::array<Word*, kRows>& states, std::size_t first_row) const {
    for (const Lane& lane : std::span(lanes_.data(), size_)) {
      // Copies, since a store to a state might change any word.
      const Step step = lane.step;
      const std::size_t offset = lane.offset;
      const std::size_t stride = lane.stride;
      const Word* item = lane.items + first_row * stride;
      if (lane.mask == nullptr) {
#pragma GCC unroll 4
        for (std::size_t k = 0; k < kRows; ++k)
          step(states[k] + offset, item + k * stride, first_row + k);
        continue;
      }
      for (std::size_t k = 0; k < kRows; ++k) {
        const bool is_taken = lane.mask->test(first_row + k);
        step(states[k] + offset, choose(is_taken, item + k * stride, lane.neutral), first_row + k);
      }
    }
  }

 private:
  struct Lane {
    Step step;
    const Word* items;
    std::size_t stride;
    const RowMask* mask;
    std::size_t offset;
    Word neutral[2];
  };

  std::array<Lane, kMostLanes> lanes_;
  std::size_t size_ = 0;
};

class WidePass {
 public:
  explicit WidePass(const Pass& pass) : pass_(pass) {}

  /// False if it is of no kind that has lanes.
  bool add(const BoundAccumulator& accumulator, const LaneInput& input) {
    const auto add_step = [&](auto step) {
      if (input.items.data == nullptr) return;
      used_words_ = accumulator.offset + accumulator.traits().state.words;
      std::get<Lanes<decltype(for_lane(step))>>(lanes_).add(for_lane(step), input,
                                                            accumulator.offset, neutral_item(step));
    };
    if (accumulator.traits().loop != SharedLoop::first_string) {
      return with_number_step(pass_, accumulator, input.flip, add_step);
    }
    add_step(FirstString{pass_.table.heap});
    return true;
  }

  /// Adds `counts` to the groups' counts of rows, unless it is absent.
  [[gnu::noinline, gnu::flatten]] void run(Words counts) const {
    const std::size_t rows = pass_.rows;
    Lookahead* lookahead = pass_.lookahead;
    const std::size_t part =
        lookahead == nullptr ? 0 : lookahead->part_of(ceil_div(rows, kBlockRows));
    for (std::size_t row = 0; row < Pass::kRowsAhead; ++row) fetch_state(row);
    std::size_t row = 0;
    for (; row + kBlockRows <= rows; row += kBlockRows) {
      if (part > 0) lookahead->fetch(part);
      run_block<kBlockRows>(row, counts);
    }
    for (; row < rows; ++row) run_block<1>(row, counts);
  }

 private:
  Word* state_of(std::size_t row) const {
    return pass_.table.hot + pass_.ids[row] * pass_.table.stride;
  }

  void fetch_state(std::size_t row) const {
    if (pass_.table.is_uncached && row < pass_.rows) prefetch_words(state_of(row), used_words_);
  }

  template <std::size_t kRows>
  void run_block(std::size_t first_row, Words counts) const {
    std::array<Word*, kRows> states;
    for (std::size_t k = 0; k < kRows; ++k) {
      fetch_state(first_row + k + Pass::kRowsAhead);
      states[k] = state_of(first_row + k);
      if (counts.data != nullptr) states[k][StateLayout::kRowCount] += *counts[first_row + k];
    }
    std::apply([&](const auto&... lanes) { (lanes.run(states, first_row), ...); }, lanes_);
  }

  const Pass& pass_;
  std::size_t used_words_ = 1;  // Of a state, up to the end of the last lane's.
  std::tuple<Lanes<WrappingSum<std::int64_t>>, Lanes<WrappingSum<Int128>>, Lanes<RealSum>,
             Lanes<Greatest<Word>>, Lanes<GreatestOfFew>, Lanes<FirstString>>
      lanes_;
};

template <typename InputOf>
std::size_t serve(const Pass& first, std::span<const BoundAccumulator> accumulators, Words counts,
                  const InputOf& input_of) {
  if (accumulators.size() < kLeastLanes) return 0;
  WidePass pass(first);
  const std::size_t most = std::min(accumulators.size(), kMostLanes);
  std::size_t served = 0;
  while (served < most && pass.add(accumulators[served], input_of(accumulators[served]))) ++served;
  if (served < kLeastLanes) return 0;
  pass.run(counts);
  return served;
}

}  // namespace

bool suits_wide_pass(const StateLayout& layout, const StateTable& table, bool has_strings) {
  if (table.sharing != Sharing::none || layout.accumulators().size() < kLeastLanes) return false;
  // In the cache it gains only by missing one branch for all the strings of a new group.
  return table.is_uncached ||
         (has_strings && std::ranges::count_if(layout.inputs(), &Input::is_optional) > 1);
}

std::size_t add_wide(const Pass& first, std::span<const BoundAccumulator> accumulators,
                     const ValueVector& values) {
  static constexpr Word kOne = 1;
  return serve(first, accumulators, first.counts_rows ? Words{&kOne, 0} : Words{},
               [&](const BoundAccumulator& next) {
                 return LaneInput{values.inputs[next.inputs[0]], values.masks[next.condition],
                                  next.traits().flip};
               });
}

std::size_t merge_wide(const Pass& first, std::span<const BoundAccumulator> accumulators,
                       Words hot) {
  return serve(first, accumulators, hot.field(StateLayout::kRowCount),
               [&](const BoundAccumulator& next) { return LaneInput{hot.field(next.offset)}; });
}

}  // namespace keyfold::core
