#include "core/states/accumulate.hpp"

#include <algorithm>
#include <span>

#include "core/states/fused_pass.hpp"
#include "core/states/pass.hpp"
#include "core/states/row_steps.hpp"
#include "core/states/run_leaders.hpp"
#include "core/states/wide_pass.hpp"

namespace keyfold::core {
namespace {

constexpr std::size_t kAfterCount = StateLayout::kRowCount + 1;

/// Runs `pass`, which is that of the first of `accumulators`. Returns how many it has served.
std::size_t add_to_next(const Pass& pass, const Context& context,
                        std::span<const BoundAccumulator> accumulators, const ValueVector& values,
                        UnmaskedInputs& unmasked) {
  const BoundAccumulator& first = accumulators.front();
  const bool is_plain = pass.mask == nullptr && pass.table.sharing == Sharing::none;
  Headroom* headroom = first.offset == kAfterCount ? pass.table.headroom : nullptr;
  const std::size_t fused =
      is_plain && context.tuning().use_fused_pass ? add_fused(pass, accumulators, unmasked) : 0;
  if (fused > 0) context.count(Event::fused_vector, pass.rows);
  if (headroom != nullptr) {
    if (fused == 0 && is_plain && first.traits().loop == SharedLoop::signed_sum &&
        add_unchecked(pass, context.states().inputs()[first.inputs[0]], *headroom)) {
      return 1;
    }
    headroom->spend_all();
  }
  if (fused > 0) return fused;
  Pass own = pass;
  own.picks_run_leaders = first.traits().keeps_best_row && context.tuning().use_run_leaders &&
                          has_runs_of_small_groups(pass);
  if (own.picks_run_leaders) context.count(Event::leader_vector, pass.rows);
  first.accumulator->add_rows(own, first, values);
  return 1;
}

void add_runs(const StateLayout& layout, const ValueVector& values, const GroupId* ids,
              const StateTable& table, Lookahead* lookahead) {
  const RowList bounds = values.run_bounds;
  const auto for_each_run = [=](const auto& visit) {
    for (std::size_t run = 0; run + 1 < bounds.size(); ++run) {
      visit(ids[bounds[run]], std::size_t{bounds[run]}, std::size_t{bounds[run + 1]});
    }
  };
  for_each_run([&](GroupId id, std::size_t first, std::size_t end) {
    table.hot[id * table.stride + StateLayout::kRowCount] += end - first;
  });
  if (table.headroom != nullptr) table.headroom->spend_all();
  StateTable states = table;
  states.is_uncached = false;
  for (const BoundAccumulator& bound : layout.accumulators()) {
    const Words input = values.inputs[bound.inputs[0]];
    if (input.data == nullptr) continue;
    bound.accumulator->add_rows({ids, values.rows, values.masks[bound.condition], input, states,
                                 bound.offset, false, lookahead, bounds},
                                bound, values);
  }
  for (std::size_t i = 0; i < values.masks.size(); ++i) {
    if (values.masks[i] == nullptr) continue;
    for_each_run([&](GroupId id, std::size_t first, std::size_t end) {
      table.cold->of(id)[layout.conditions()[i].skipped] +=
          end - first - values.masks[i]->count_between(first, end);
    });
  }
}

}  // namespace

const RowMask* rows_lacking_values(const StateLayout& layout, const StateTable& table,
                                   const GroupId* ids, std::size_t rows, RowMask& storage) {
  RowMask having;
  having.fill(true);
  for (const BoundAccumulator& bound : layout.accumulators()) {
    if (!layout.inputs()[bound.inputs[0]].is_optional) continue;
    const Words cells{table.hot + bound.offset, table.stride};
    const auto has_value = [=](std::size_t i) { return !string_cell::is_null(cells[ids[i]]); };
    if (std::ranges::all_of(all_rows(rows), has_value)) continue;
    storage.assign(rows, has_value);
    having.intersect(&storage);
  }
  storage = ~having;
  return storage.unless_full(rows);
}

bool is_lock_free(const StateLayout& layout) {
  return std::ranges::all_of(layout.accumulators(), [](const BoundAccumulator& bound) {
    return bound.traits().is_atomic;
  });
}

void add_rows(const Context& context, const ValueVector& values, const GroupId* ids,
              const StateTable& table, Lookahead* lookahead, const RowMask* only) {
  const StateLayout& layout = context.states();
  if (layout.hot_words() == 0) return;
  if (!values.run_bounds.empty()) return add_runs(layout, values, ids, table, lookahead);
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
      only == nullptr && context.tuning().use_wide_pass &&
      suits_wide_pass(layout, table, std::ranges::all_of(values.inputs, &Words::data));
  UnmaskedInputs unmasked(values);
  for (std::span left(layout.accumulators()); !left.empty();) {
    const BoundAccumulator& next = left.front();
    if (may_be_wide) {
      const Pass pass{ids,      rows, nullptr, {}, states, next.offset, next.offset == kAfterCount,
                      lookahead};
      if (const std::size_t served = add_wide(pass, left, values); served > 0) {
        if (pass.counts_rows && table.headroom != nullptr) table.headroom->spend_all();
        context.count(Event::wide_vector, rows);
        left = left.subspan(served);
        is_counted |= pass.counts_rows;
        continue;
      }
    }
    if (values.inputs[next.inputs[0]].data == nullptr) {
      left = left.subspan(1);
      continue;
    }
    // A write that changes nothing is dear if threads share the state.
    const Words plain = table.sharing == Sharing::none ? unmasked.of(next, 0) : Words{};
    const Words input = plain.data != nullptr ? plain : values.inputs[next.inputs[0]];
    const RowMask* mask = plain.data != nullptr ? nullptr : values.masks[next.condition];
    const bool counts_rows = next.offset == kAfterCount && mask == nullptr;
    const Pass pass{ids,    rows,        among_only(mask), input,
                    states, next.offset, counts_rows,      lookahead};
    left = left.subspan(add_to_next(pass, context, left, values, unmasked));
    is_counted |= counts_rows;
    states.is_uncached = false;  // The first pass has fetched them.
  }
  const Pass counting{ids, rows, only, {}, states, kAfterCount, true, lookahead};
  if (!is_counted) counting.count_rows();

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
  if (served == 0) counting.run_repeatable(CountSum{});
  for (const BoundAccumulator& bound : all.subspan(served)) {
    bound.accumulator->add_states(pass_over(bound.offset), bound);
  }

  const std::size_t first_result = layout.hot_words() - layout.result_words();
  add_results(layout, states.hot.field(first_result), first_result, layout.result_words(), rows,
              ids, table);
  if (states.cold.data == nullptr) return;
  const std::size_t cold_words = layout.cold_words();
  Word* all_cold = table.cold->of(0);
  for (std::size_t i = 0; i < rows; ++i) {
    Word* cold = all_cold + ids[i] * cold_words;
    for (std::size_t w = 0; w < cold_words; ++w) counting.add_cold(cold[w], states.cold[i][w]);
  }
}

// The thread that has merged a group is the only one to see its state, and may write to it.
void settle_states(const StateLayout& layout, const StateVector& states, std::size_t rows) {
  for (const BoundAccumulator& bound : layout.accumulators()) {
    for (std::size_t i = 0; i < rows && bound.traits().needs_settling; ++i) {
      bound.accumulator->settle(const_cast<Word*>(states.hot[i]) + bound.offset);
    }
  }
}

void add_results(const StateLayout& layout, Words results, std::size_t first, std::size_t count,
                 std::size_t rows, const GroupId* ids, const StateTable& table) {
  for (std::size_t w = 0; w < count; ++w) {
    Pass{ids, rows, nullptr, results.field(w), table, first + w}.run_repeatable(CountSum{});
  }
  for (const std::size_t at : layout.state_strings()) {
    if (table.heap == nullptr || at < first || at >= first + count) continue;
    for (std::size_t i = 0; i < rows; ++i) {
      if (!string_cell::is_long(results[i] + (at - first))) continue;
      string_cell::keep(table.hot + ids[i] * table.stride + at, *table.heap);
    }
  }
}

}  // namespace keyfold::core
