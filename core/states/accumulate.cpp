#include "core/states/accumulate.hpp"

#include <algorithm>
#include <bit>

#include "core/keys/string_cell.hpp"
#include "core/states/moments.hpp"

namespace keyfold::core {
namespace {

constexpr std::size_t kAfterCount = StateLayout::kRowCount + 1;

/// One accumulator's pass over a vector.
struct Pass {
  const GroupId* ids;
  std::size_t rows;
  const RowMask* mask;
  Words source;
  StateTable table;
  std::size_t offset;
  /// Also counts each row, which saves a pass. Only without a mask, and for the state that lies
  /// right after the count.
  bool counts_rows = false;
  Lookahead* lookahead = nullptr;

  /// Calls `step(state, source item, row)` for each row.
  template <std::size_t kUnroll = 4, typename Step>
  [[gnu::noinline, gnu::flatten]] void run(const Step step) const {
    // Copies: the compiler must assume that a store to a state changes any word it can reach.
    const auto state_of = [groups = ids, states = reinterpret_cast<std::byte*>(table.hot + offset),
                           stride = table.stride * sizeof(Word)](std::size_t i) {
      return reinterpret_cast<Word*>(states + groups[i] * stride);
    };
    if (mask != nullptr) {
      for_each_in(mask, rows,
                  [=, items = source](std::size_t i) { step(state_of(i), items[i], i); });
    } else if (counts_rows) {
      each_row<kUnroll>(state_of, [=](Word* state, const Word* item, std::size_t i) {
        ++state[-1];
        step(state, item, i);
      });
    } else {
      each_row<kUnroll>(state_of, step);
    }
  }

  /// Addresses come first, a few at a time: a load may have to wait until the address of every
  /// store before it is known.
  template <std::size_t kUnroll, typename StateOf, typename Step>
  void each_row(const StateOf state_of, const Step step) const {
    const auto over = [&](auto item_stride) {
      in_steps(lookahead, rows, [=, items = source.data](std::size_t i, std::size_t end) {
        for (; kUnroll > 1 && i + kUnroll <= end; i += kUnroll) {
          Word* states[kUnroll];
          for (std::size_t k = 0; k < kUnroll; ++k) states[k] = state_of(i + k);
#pragma GCC unroll 4
          for (std::size_t k = 0; k < kUnroll; ++k)
            step(states[k], items + (i + k) * item_stride, i + k);
        }
        for (; i < end; ++i) step(state_of(i), items + i * item_stride, i);
      });
    };
    with_width<(kUnroll > 1 ? 1 : 0)>(source.stride, over);
  }
};

[[gnu::noinline, gnu::cold]] void add_carry(const Pass& pass, std::size_t row, std::size_t carry,
                                            bool is_negative) {
  pass.table.cold->of(pass.ids[row])[carry] += is_negative ? ~Word{0} : 1;
}

template <typename T>
void exact_sum(const Pass& pass, const Accumulator& accumulator) {
  pass.run([&pass, &accumulator](Word* state, const Word* item, std::size_t row) {
    const auto value = load<T>(item);
    T sum;
    const bool has_wrapped = __builtin_add_overflow(load<T>(state), value, &sum);
    store(state, sum);
    if (has_wrapped) [[unlikely]] {
      add_carry(pass, row, accumulator.carry, load<T>(item) < T{1});
    }
  });
}

void real_sum(const Pass& pass) {
  pass.run([](Word* state, const Word* item, std::size_t /*row*/) {
    *state = std::bit_cast<Word>(std::bit_cast<double>(*state) + std::bit_cast<double>(*item));
  });
}

template <typename T>
void extreme(const Pass& pass, T flip) {
  pass.run([flip](Word* state, const Word* item, std::size_t /*row*/) {
    store(state, std::max<T>(load<T>(state), load<T>(item) ^ flip));
  });
}

/// Keeps a string if the state has none, or if `beats(string, state)`.
template <typename Beats>
void choose_string(const Pass& pass, const Beats beats) {
  pass.run<1>([beats, heap = pass.table.heap](Word* state, const Word* item, std::size_t /*row*/) {
    if (!string_cell::is_null(state) && (string_cell::is_null(item) || !beats(item, state))) return;
    store(state, load<UInt128>(item));
    if (heap != nullptr) string_cell::keep(state, *heap);
  });
}

bool is_less(const Word* a, const Word* b) {
  if (string_cell::is_long(a) || string_cell::is_long(b)) {
    return string_cell::text(a) < string_cell::text(b);
  }
  // Short cells sort as big-endian numbers: padding is least, and the length breaks a tie.
  const auto key = [](const Word* cell) {
    return UInt128{__builtin_bswap64(cell[0])} << 64 | __builtin_bswap64(cell[1]);
  };
  return key(a) < key(b);
}

template <std::size_t kDims>
void add_moments(const Pass& pass, Words second) {
  pass.run<1>([second](Word* state, const Word* item, std::size_t row) {
    typename Moments<kDims>::Point point{std::bit_cast<double>(*item)};
    if constexpr (kDims == 2) point[1] = std::bit_cast<double>(*second[row]);
    reinterpret_cast<Moments<kDims>*>(state)->add(point);
  });
}

template <std::size_t kDims>
void merge_moments(const Pass& pass) {
  pass.run<1>([](Word* state, const Word* item, std::size_t /*row*/) {
    reinterpret_cast<Moments<kDims>*>(state)->merge(load<Moments<kDims>>(item));
  });
}

/// Runs a pass over raw `values`, or over partial states if that is null. For most primitives these
/// are the same: a partial state is just another value.
void accumulate(const Pass& pass, const Accumulator& accumulator, const ValueVector* values) {
  const bool is_raw = values != nullptr;
  switch (accumulator.primitive) {
    case Primitive::signed_sum:
      return exact_sum<std::int64_t>(pass, accumulator);
    case Primitive::unsigned_sum:
      return exact_sum<Word>(pass, accumulator);
    case Primitive::wide_sum:
      return exact_sum<Int128>(pass, accumulator);
    case Primitive::real_sum:
      return real_sum(pass);
    case Primitive::extreme:
      return extreme<Word>(pass, is_raw ? accumulator.flip : 0);
    case Primitive::wide_extreme:
      return extreme<UInt128>(pass, is_raw ? accumulator.wide_flip() : 0);
    case Primitive::min_string:
      return choose_string(pass, [](const Word* a, const Word* b) { return is_less(a, b); });
    case Primitive::max_string:
      return choose_string(pass, [](const Word* a, const Word* b) { return is_less(b, a); });
    case Primitive::any_string:
      return choose_string(pass, [](const Word* /*a*/, const Word* /*b*/) { return false; });
    case Primitive::moments:
      return is_raw ? add_moments<1>(pass, {}) : merge_moments<1>(pass);
    case Primitive::co_moments:
      return is_raw ? add_moments<2>(pass, values->inputs[accumulator.second_input])
                    : merge_moments<2>(pass);
  }
}

}  // namespace

void add_rows(const StateLayout& layout, const ValueVector& values, const GroupId* ids,
              const StateTable& table, Lookahead* lookahead) {
  if (layout.hot_words() == 0) return;
  const std::size_t rows = values.rows;
  bool is_counted = false;
  for (const Accumulator& accumulator : layout.accumulators()) {
    const RowMask* mask = values.masks[accumulator.condition];
    const bool counts_rows = accumulator.offset == kAfterCount && mask == nullptr;
    accumulate({ids, rows, mask, values.inputs[accumulator.input], table, accumulator.offset,
                counts_rows, lookahead},
               accumulator, &values);
    is_counted |= counts_rows;
  }
  if (!is_counted) {
    Pass{ids, rows, nullptr, {}, table, kAfterCount, true, lookahead}.run(
        [](Word*, const Word*, std::size_t) {});
  }

  for (std::size_t i = 0; i < values.masks.size(); ++i) {
    if (values.masks[i] == nullptr) continue;
    Word* skipped = table.cold->of(0) + layout.conditions()[i].skipped;
    for_each_not_in(values.masks[i], rows, [=, stride = layout.cold_words()](std::size_t row) {
      ++skipped[ids[row] * stride];
    });
  }
}

void add_states(const StateLayout& layout, const StateVector& states, std::size_t rows,
                const GroupId* ids, const StateTable& table) {
  if (layout.hot_words() == 0) return;
  const auto pass_over = [&](std::size_t offset) {
    return Pass{ids, rows, nullptr, states.hot.field(offset), table, offset};
  };
  pass_over(StateLayout::kRowCount).run([](Word* count, const Word* more, std::size_t /*row*/) {
    *count += *more;
  });
  for (const Accumulator& accumulator : layout.accumulators()) {
    accumulate(pass_over(accumulator.offset), accumulator, nullptr);
  }

  if (states.cold.data == nullptr) return;
  const std::size_t cold_words = layout.cold_words();
  for (std::size_t i = 0; i < rows; ++i) {
    Word* cold = table.cold->of(ids[i]);
    for (std::size_t w = 0; w < cold_words; ++w) cold[w] += states.cold[i][w];
  }
}

}  // namespace keyfold::core
