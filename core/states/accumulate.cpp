#include "core/states/accumulate.hpp"

#include <algorithm>
#include <bit>
#include <span>

#include "core/states/best_values.hpp"
#include "core/states/binned_sum.hpp"
#include "core/states/fused_pass.hpp"
#include "core/states/moments.hpp"
#include "core/states/pass.hpp"
#include "core/states/registers.hpp"
#include "core/states/row_steps.hpp"
#include "core/states/user_calls.hpp"
#include "core/states/wide_pass.hpp"

namespace keyfold::core {
namespace {

constexpr std::size_t kAfterCount = StateLayout::kRowCount + 1;

template <typename T>
void exact_sum(const Pass& pass, const Accumulator& accumulator) {
  if constexpr (sizeof(T) == sizeof(Word)) {
    if (pass.table.sharing == Sharing::atomic) {
      return pass.run_atomic([&pass, &accumulator](Word* state, const Word* item, std::size_t row) {
        const auto value = load<T>(item);
        T sum;
        if (__builtin_add_overflow(static_cast<T>(add_atomically(*state, *item)), value, &sum)) {
          pass.add_carry(row, accumulator.carry, value < T{1});
        }
      });
    }
  }
  pass.run(WrappingSum<T>{&pass, accumulator.carry});
}

/// Runs a step that changes nothing but its state, and so can be tried again on a shared one.
template <typename Step>
void combine_states(const Pass& pass, const Step step) {
  if constexpr (Step::kWords == 1) {
    if (pass.table.sharing == Sharing::atomic) {
      return pass.run_atomic([step](Word* state, const Word* item, std::size_t row) {
        const std::atomic_ref shared(*state);
        // Most rows leave a minimum or maximum as it is, and then write nothing.
        for (Word old = shared.load(std::memory_order_relaxed);;) {
          Word combined = old;
          step(&combined, item, row);
          if (combined == old) return;
          if (shared.compare_exchange_weak(old, combined, std::memory_order_relaxed)) return;
        }
      });
    }
  }
  pass.run(step);
}

template <std::size_t kDims>
void add_moments(const Pass& pass, Words second) {
  pass.run<1>([=](Word* state, const Word* item, std::size_t row) {
    typename Moments<kDims>::Point point{std::bit_cast<double>(*item)};
    if constexpr (kDims == 2) point[1] = std::bit_cast<double>(*second[row]);
    reinterpret_cast<Moments<kDims>*>(state)->add(point);
  });
}

void add_to_registers(const Pass& pass) {
  pass.run<1>([](Word* state, const Word* item, std::size_t /*row*/) {
    reinterpret_cast<Registers*>(state)->add(*item);
  });
}

template <typename State>
void merge_states(const Pass& pass) {
  pass.run<1>([](Word* state, const Word* item, std::size_t /*row*/) {
    reinterpret_cast<State*>(state)->merge(load<State>(item));
  });
}

/// Runs a pass over raw `values`, or over partial states if that is null. For most primitives these
/// are the same: a partial state is just another value.
void accumulate(const Pass& pass, const StateLayout& layout, const Accumulator& accumulator,
                const ValueVector* values) {
  const Ranking ranking = layout.ranking(accumulator);
  const bool is_raw = values != nullptr;
  switch (accumulator.primitive) {
    case Primitive::signed_sum:
      return exact_sum<std::int64_t>(pass, accumulator);
    case Primitive::unsigned_sum:
      return exact_sum<Word>(pass, accumulator);
    case Primitive::wide_sum:
      return exact_sum<Int128>(pass, accumulator);
    case Primitive::real_sum:
      return combine_states(pass, RealSum{});
    case Primitive::binned_sum:
      return is_raw ? add_to_binned_sums(pass) : merge_states<BinnedSum>(pass);
    case Primitive::extreme:
      return combine_states(pass, Greatest<Word>{is_raw ? accumulator.flip : 0});
    case Primitive::wide_extreme:
      return combine_states(pass, Greatest<UInt128>{is_raw ? ranking.wide_flip() : 0});
    case Primitive::min_string:
      return pass.run<1>(BestString<IsLess>{pass.table.heap});
    case Primitive::max_string:
      return pass.run<1>(BestString<IsGreater>{pass.table.heap});
    case Primitive::any_string:
      return pass.run<1>(FirstString{pass.table.heap});
    case Primitive::moments:
      return is_raw ? add_moments<1>(pass, {}) : merge_states<Moments<1>>(pass);
    case Primitive::co_moments:
      return is_raw ? add_moments<2>(pass, values->inputs[accumulator.second_input])
                    : merge_states<Moments<2>>(pass);
    case Primitive::best_pair:
      return is_raw ? add_to_best_pairs(pass, values->inputs[accumulator.second_input], ranking,
                                        layout.second_ranking(accumulator))
                    : merge_best_pairs(pass, ranking, layout.second_ranking(accumulator));
    case Primitive::best_few:
      return (is_raw ? add_to_best_few : merge_best_few)(pass, ranking, accumulator.parameter);
    case Primitive::registers:
      return is_raw ? add_to_registers(pass) : merge_states<Registers>(pass);
    case Primitive::user: {
      const UserCall& call = layout.user_calls()[accumulator.parameter];
      return is_raw ? add_to_user_states(pass, call, *values) : merge_user_states(pass, call);
    }
  }
}

/// Runs `pass`, which is that of the first of `accumulators`. Returns how many it has served.
std::size_t add_to_next(const Pass& pass, const StateLayout& layout,
                        std::span<const Accumulator> accumulators, const ValueVector& values,
                        UnmaskedInputs& unmasked) {
  const Accumulator& first = accumulators.front();
  const bool is_plain = pass.mask == nullptr && pass.table.sharing == Sharing::none;
  Headroom* headroom = first.offset == kAfterCount ? pass.table.headroom : nullptr;
  const std::size_t fused = is_plain ? add_fused(pass, accumulators, unmasked) : 0;
  if (headroom != nullptr) {
    if (fused == 0 && is_plain && first.primitive == Primitive::signed_sum &&
        add_unchecked(pass, layout.inputs()[first.input], *headroom)) {
      return 1;
    }
    headroom->spend_all();
  }
  if (fused == 0) accumulate(pass, layout, first, &values);
  return std::max<std::size_t>(fused, 1);
}

}  // namespace

bool is_lock_free(const StateLayout& layout) {
  return std::ranges::all_of(layout.accumulators(), is_one_word, &Accumulator::primitive);
}

void add_rows(const StateLayout& layout, const ValueVector& values, const GroupId* ids,
              const StateTable& table, Lookahead* lookahead, const RowMask* only) {
  if (layout.hot_words() == 0) return;
  const std::size_t rows = values.rows;
  RowMask storage;
  const auto among_only = [&](const RowMask* mask) {
    if (mask == nullptr || only == nullptr) return mask == nullptr ? only : mask;
    storage = *mask;
    storage.intersect(only);
    return &std::as_const(storage);
  };

  bool is_counted = false;
  StateTable states = table;
  const bool may_be_wide =
      only == nullptr &&
      suits_wide_pass(layout, table, std::ranges::all_of(values.inputs, &Words::data));
  UnmaskedInputs unmasked(values);
  for (std::span left(layout.accumulators()); !left.empty();) {
    const Accumulator& next = left.front();
    if (may_be_wide) {
      const Pass pass{ids,      rows, nullptr, {}, states, next.offset, next.offset == kAfterCount,
                      lookahead};
      if (const std::size_t served = add_wide(pass, left, values); served > 0) {
        if (pass.counts_rows && table.headroom != nullptr) table.headroom->spend_all();
        left = left.subspan(served);
        is_counted |= pass.counts_rows;
        continue;
      }
    }
    if (values.inputs[next.input].data == nullptr) {
      left = left.subspan(1);
      continue;
    }
    // A write that changes nothing is dear if threads share the state.
    const Words plain = table.sharing == Sharing::none ? unmasked.of(next, 0) : Words{};
    const Words input = plain.data != nullptr ? plain : values.inputs[next.input];
    const RowMask* mask = plain.data != nullptr ? nullptr : values.masks[next.condition];
    const bool counts_rows = next.offset == kAfterCount && mask == nullptr;
    const Pass pass{ids,    rows,        among_only(mask), input,
                    states, next.offset, counts_rows,      lookahead};
    left = left.subspan(add_to_next(pass, layout, left, values, unmasked));
    is_counted |= counts_rows;
    states.is_far = false;  // The first pass has fetched them.
  }
  const Pass counting{ids, rows, only, {}, states, kAfterCount, true, lookahead};
  if (!is_counted) {
    const auto nothing_else = [](Word*, const Word*, std::size_t) {};
    table.sharing == Sharing::atomic ? counting.run_atomic(nothing_else)
                                     : counting.run(nothing_else);
  }

  for (std::size_t i = 0; i < values.masks.size(); ++i) {
    if (values.masks[i] == nullptr) continue;
    const RowMask skipped = ~*values.masks[i];
    Word* counts = table.cold->of(0) + layout.conditions()[i].skipped;
    for_each_in(among_only(&skipped), rows, [=, stride = layout.cold_words()](std::size_t row) {
      counting.add_cold(counts[ids[row] * stride], 1);
    });
  }
}

void add_states(const StateLayout& layout, const StateVector& states, std::size_t rows,
                const GroupId* ids, const StateTable& table, Lookahead* lookahead) {
  if (layout.hot_words() == 0) return;
  const auto pass_over = [&](std::size_t offset) {
    return Pass{ids, rows, nullptr, states.hot.field(offset), table, offset, false, lookahead};
  };
  const Pass counting = pass_over(StateLayout::kRowCount);
  const std::span all(layout.accumulators());
  const std::size_t served =
      suits_wide_pass(layout, table, true) ? merge_wide(counting, all, states.hot) : 0;
  if (served == 0) combine_states(counting, CountSum{});
  for (const Accumulator& accumulator : all.subspan(served)) {
    accumulate(pass_over(accumulator.offset), layout, accumulator, nullptr);
  }

  if (states.cold.data == nullptr) return;
  const std::size_t cold_words = layout.cold_words();
  Word* all_cold = table.cold->of(0);
  for (std::size_t i = 0; i < rows; ++i) {
    Word* cold = all_cold + ids[i] * cold_words;
    for (std::size_t w = 0; w < cold_words; ++w) counting.add_cold(cold[w], states.cold[i][w]);
  }
}

}  // namespace keyfold::core
