#pragma once

#include <atomic>
#include <cstddef>
#include <thread>

#include "core/lookahead.hpp"
#include "core/states/state_layout.hpp"
#include "core/states/states.hpp"

namespace keyfold::core {

/// Holds a group's lock, which is a word of its own. It is held for a few instructions, so it
/// spins.
class GroupLock {
 public:
  explicit GroupLock(Word& word) : word_(word) {
    while (word_.exchange(1, std::memory_order_acquire) != 0) {
      for (unsigned spins = 0; word_.load(std::memory_order_relaxed) != 0; ++spins) {
        if (spins > kSpins) std::this_thread::yield();
      }
    }
  }
  GroupLock(const GroupLock&) = delete;
  GroupLock& operator=(const GroupLock&) = delete;
  ~GroupLock() { word_.store(0, std::memory_order_release); }

 private:
  /// After this many, the holder has probably lost its CPU.
  static constexpr unsigned kSpins = 1000;
  std::atomic_ref<Word> word_;
};

/// Returns the old value.
inline Word add_atomically(Word& word, Word amount) {
  return std::atomic_ref(word).fetch_add(amount, std::memory_order_relaxed);
}

/// One accumulator's pass over a vector.
struct Pass {
  const GroupId* ids;
  std::size_t rows;
  const RowMask* mask;
  Words source;
  StateTable table;
  std::size_t offset;
  /// Also counts each row, which saves a pass. Only for the state that lies right after the count.
  bool counts_rows = false;
  Lookahead* lookahead = nullptr;

  /// Calls `step(state, source item, row)` for each row: under its group's lock, if threads share
  /// the table.
  template <std::size_t kUnroll = 4, typename Step>
  [[gnu::noinline, gnu::flatten]] void run(const Step step) const {
    if (table.sharing != Sharing::none) return run_locked(step);
    if (!counts_rows) return each_row<kUnroll>(step);
    const auto counting_step = [=](Word* state, const Word* item, std::size_t i) {
      ++state[-1];
      step(state, item, i);
    };
    // The commonest state of all, in the cache, gets a loop with nothing to spare.
    if (kUnroll > 1 && table.stride == 2 && source.stride == 1 && mask == nullptr &&
        !table.is_far) {
      return each_pair(counting_step);
    }
    each_row<kUnroll>(counting_step);
  }

  /// The same for a step that is atomic by itself.
  template <typename Step>
  [[gnu::noinline, gnu::flatten]] void run_atomic(const Step step) const {
    each_row<1>([step, counts = counts_rows](Word* state, const Word* item, std::size_t i) {
      if (counts) add_atomically(state[-1], 1);
      step(state, item, i);
    });
  }

  void add_cold(Word& word, Word amount) const {
    if (table.sharing == Sharing::none) {
      word += amount;
    } else {
      add_atomically(word, amount);
    }
  }

 private:
  /// Fetching this far ahead overlaps the misses with the work, which a loop of its own does not.
  static constexpr std::size_t kRowsAhead = 16;

  template <typename Step>
  void run_locked(const Step step) const {
    const auto lock_at = -static_cast<std::ptrdiff_t>(offset + 1);
    const bool is_atomic = table.sharing == Sharing::atomic;
    each_row<1>([=, counts = counts_rows](Word* state, const Word* item, std::size_t i) {
      if (counts && is_atomic) add_atomically(state[-1], 1);
      const GroupLock lock(state[lock_at]);
      if (counts && !is_atomic) ++state[-1];
      step(state, item, i);
    });
  }

  template <typename Step>
  [[gnu::noinline, gnu::flatten]] void each_pair(const Step step) const {
    in_steps(lookahead, rows,
             [step, groups = ids, states = table.hot + offset, items = source.data](
                 std::size_t first, auto count) {
               std::size_t at[decltype(count)::value];
               for (std::size_t k = 0; k < count.value; ++k) at[k] = GroupId{2} * groups[first + k];
#pragma GCC unroll 8
               for (std::size_t k = 0; k < count.value; ++k)
                 step(states + at[k], items + first + k, first + k);
             });
  }

  /// Addresses come first, a few at a time: a load may have to wait until the address of every
  /// store before it is known.
  template <std::size_t kUnroll, typename Step>
  void each_row(const Step step) const {
    // Copies: the compiler must assume that a store to a state changes any word it can reach.
    const auto state_of = [groups = ids, states = reinterpret_cast<std::byte*>(table.hot + offset),
                           stride = table.stride * sizeof(Word)](std::size_t i) {
      return reinterpret_cast<Word*>(states + groups[i] * stride);
    };
    if (mask != nullptr) {
      if (table.is_far) prefetch_items({table.hot, table.stride}, table.stride, ids, rows);
      return for_each_in(mask, rows,
                         [=, items = source](std::size_t i) { step(state_of(i), items[i], i); });
    }
    const std::size_t fetched_rows = table.is_far && rows > kRowsAhead ? rows - kRowsAhead : 0;
    const std::size_t words_before = offset;
    const std::size_t last_word = table.stride - 1;
    with_width<(kUnroll > 1 ? 1 : 0)>(source.stride, [&](auto item_stride) {
      in_steps(lookahead, rows, [=, items = source.data](std::size_t first, auto count) {
        if (first + count.value < fetched_rows) {
#pragma GCC unroll 8
          for (std::size_t k = 0; k < count.value; ++k) {
            const Word* row = state_of(first + kRowsAhead + k) - words_before;
            __builtin_prefetch(row);
            __builtin_prefetch(row + last_word);
          }
        }
        constexpr std::size_t kFew = std::min(kUnroll, decltype(count)::value);
#pragma GCC unroll 2
        for (std::size_t done = 0; done < count.value; done += kFew) {
          const std::size_t i = first + done;
          Word* states[kFew];
          for (std::size_t k = 0; k < kFew; ++k) states[k] = state_of(i + k);
#pragma GCC unroll 4
          for (std::size_t k = 0; k < kFew; ++k) {
            step(states[k], items + (i + k) * item_stride, i + k);
          }
        }
      });
    });
  }
};

}  // namespace keyfold::core
