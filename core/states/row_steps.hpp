// What the simplest accumulators do with one row, for `Pass::run` and for fused passes.
#pragma once

#include <algorithm>

#include "core/states/pass.hpp"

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
    store(state, std::max<T>(load<T>(state), load<T>(item) ^ flip));
  }
};

struct CountSum {
  static constexpr std::size_t kWords = 1;

  void operator()(Word* state, const Word* item, std::size_t /*row*/) const { *state += *item; }
};

}  // namespace keyfold::core
