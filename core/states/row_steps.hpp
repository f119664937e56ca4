// What the simplest accumulators do with one row, in a single, fused or wide pass.
#pragma once

#include <algorithm>

#include "core/keys/string_cell.hpp"
#include "core/states/pass.hpp"
#include "core/states/state_layout.hpp"

namespace keyfold::core {

/// A sum that wraps, and counts in a cold word how often.
template <typename T>
struct WrappingSum {
  static constexpr std::size_t kWords = ceil_div(sizeof(T), sizeof(Word));
  const Pass* pass;
  std::size_t carry;

  void operator()(Word* state, const Word* item, std::size_t row) const {
    T sum;
    const bool has_wrapped = __builtin_add_overflow(load<T>(state), load<T>(item), &sum);
    store(state, sum);
    if (has_wrapped) [[unlikely]] {
      pass->add_carry(row, carry, load<T>(item) < T{1});
    }
  }
};

struct RealSum {
  static constexpr std::size_t kWords = 1;

  void operator()(Word* state, const Word* item, std::size_t /*row*/) const {
    store(state, load<double>(state) + load<double>(item));
  }
};

/// Keeps the greatest `item ^ flip`.
template <typename T>
struct Greatest {
  static constexpr std::size_t kWords = ceil_div(sizeof(T), sizeof(Word));
  T flip;

  void operator()(Word* state, const Word* item, std::size_t /*row*/) const {
    const T value = load<T>(item) ^ flip;
    if constexpr (kWords == 1) {
      store(state, std::max(load<T>(state), value));
    } else if (value > load<T>(state)) {  // Two words that are always stored take twice as long.
      store(state, value);
    }
  }
};

/// Keeps a string if the state has none, or if `beats(string, state)`.
template <typename Beats>
struct BestString {
  StringHeap* heap;

  void operator()(Word* state, const Word* item, std::size_t /*row*/) const {
    if (!string_cell::is_null(state) && (string_cell::is_null(item) || !Beats()(item, state)))
      return;
    // Copied first: if that throws, no other thread must find a pointer into the input.
    Word cell[string_cell::kWords] = {item[0], item[1]};
    if (heap != nullptr && string_cell::is_long(cell)) keep(cell);
    store(state, cell);
  }

 private:
  [[gnu::noinline]] void keep(Word* cell) const { string_cell::keep(cell, *heap); }
};

struct IsNever {
  bool operator()(const Word* /*a*/, const Word* /*b*/) const { return false; }
};
using FirstString = BestString<IsNever>;

struct CountSum {
  static constexpr std::size_t kWords = 1;

  void operator()(Word* state, const Word* item, std::size_t /*row*/) const { *state += *item; }
};

/// Calls `body` with the accumulator's step, if it is a sum or an extreme that can share a loop.
/// `flip` is what its items are yet to be recoded by.
template <typename Body>
bool with_number_step(const Pass& pass, const BoundAccumulator& bound, Word flip,
                      const Body& body) {
  switch (bound.traits().loop) {
    case SharedLoop::signed_sum:
      body(WrappingSum<std::int64_t>{&pass, bound.carry});
      return true;
    case SharedLoop::wide_sum:
      body(WrappingSum<Int128>{&pass, bound.carry});
      return true;
    case SharedLoop::real_sum:
      body(RealSum{});
      return true;
    case SharedLoop::greatest:
      body(Greatest<Word>{flip});
      return true;
    case SharedLoop::wide_greatest:
      body(Greatest<UInt128>{widen_flip(flip)});
      return true;
    default:
      return false;
  }
}

}  // namespace keyfold::core
