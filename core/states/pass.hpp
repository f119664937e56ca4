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
  /// Fetching this far ahead overlaps the misses with the work, which a loop of its own does not.
  static constexpr std::size_t kRowsAhead = 16;

  const GroupId* ids;
  std::size_t rows;
  const RowMask* mask;
  Words source;
  StateTable table;
  std::size_t offset;
  /// Also counts each row, which saves a pass. Only for the state that lies right after the count.
  bool counts_rows = false;
  Lookahead* lookahead = nullptr;
  RowList run_bounds{};            ///< As in a `ValueVector`. With any, it counts no rows.
  bool picks_run_leaders = false;  ///< See run_leaders.hpp.

  /// Calls `step(state, source item, row)` for each row: under its group's lock, if threads share
  /// the table. A step that has `kWords` may be given a copy of the state.
  template <std::size_t kUnroll = 4, typename Step>
  [[gnu::noinline, gnu::flatten]] void run(const Step step) const {
    if (table.sharing != Sharing::none) return run_locked(step);
    if constexpr (requires { Step::kWords; }) {
      if (!run_bounds.empty()) return each_run(step);
    }
    if (!counts_rows) return each_row<kUnroll>(step);
    const auto counting_step = [=](Word* state, const Word* item, std::size_t i) {
      ++state[-1];
      step(state, item, i);
    };
    if constexpr (kUnroll > 1) {
      if (is_of_pairs() && source.stride == 1 && mask == nullptr) {
        return each_pair([=, items = source.data](Word* state, std::size_t i) {
          counting_step(state, items + i, i);
        });
      }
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

  /// The same for a step that changes nothing but its state, and so can be tried again on a shared
  /// one. If the state is one word, `Sharing::atomic` then takes no lock.
  template <typename Step>
  void run_repeatable(const Step step) const {
    if constexpr (Step::kWords == 1) {
      if (table.sharing == Sharing::atomic) {
        return run_atomic([step](Word* state, const Word* item, std::size_t row) {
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
    run(step);
  }

  /// Does what `counts_rows` asks for, and nothing else.
  void count_rows() const {
    const auto nothing_else = [](Word*, const Word*, std::size_t) {};
    table.sharing == Sharing::atomic ? run_atomic(nothing_else) : run(nothing_else);
  }

  /// Calls `State::merge` of each row's state with its source, which is a `State` too.
  template <typename State>
  void merge_states() const {
    run<1>([](Word* state, const Word* item, std::size_t /*row*/) {
      reinterpret_cast<State*>(state)->merge(load<State>(item));
    });
  }

  void add_cold(Word& word, Word amount) const {
    if (table.sharing == Sharing::none) {
      word += amount;
    } else {
      add_atomically(word, amount);
    }
  }

  /// Notes that the sum of a row's group has wrapped.
  [[gnu::noinline, gnu::cold]] void add_carry(std::size_t row, std::size_t carry,
                                              bool is_negative) const {
    add_cold(table.cold->of(ids[row])[carry], is_negative ? ~Word{0} : 1);
  }

  /// Calls `visit(state, row)` for all rows, whatever the mask. Addresses come first, `kUnroll` at
  /// a time: a load may have to wait until the address of every store before it is known.
  template <std::size_t kUnroll = 1, typename Visit>
  void each_state(const Visit visit) const {
    const auto state_of = addresses();
    const std::size_t fetched_rows = table.is_uncached && rows > kRowsAhead ? rows - kRowsAhead : 0;
    const std::size_t words_before = offset;
    const std::size_t last_word = table.stride - 1;
    in_steps(lookahead, rows, [=](std::size_t first, auto count) {
      if (first + count.value < fetched_rows) {
#pragma GCC unroll 8
        for (std::size_t k = 0; k < count.value; ++k) {
          const Word* row = state_of(first + kRowsAhead + k) - words_before;
          prefetch(row);
          prefetch(row + last_word);
        }
      }
      constexpr std::size_t kFew = std::min(kUnroll, decltype(count)::value);
#pragma GCC unroll 2
      for (std::size_t done = 0; done < count.value; done += kFew) {
        const std::size_t i = first + done;
        Word* states[kFew];
        for (std::size_t k = 0; k < kFew; ++k) states[k] = state_of(i + k);
#pragma GCC unroll 8
        for (std::size_t k = 0; k < kFew; ++k) visit(states[k], i + k);
      }
    });
  }

  /// The commonest state of all, in the cache, gets a loop with nothing to spare.
  bool is_of_pairs() const { return table.stride == 2 && !table.is_uncached; }

  template <typename Visit>
  [[gnu::noinline, gnu::flatten]] void each_pair(const Visit visit) const {
    in_steps(lookahead, rows,
             [visit, groups = ids, states = table.hot + offset](std::size_t first, auto count) {
               std::size_t at[decltype(count)::value];
               for (std::size_t k = 0; k < count.value; ++k) at[k] = GroupId{2} * groups[first + k];
#pragma GCC unroll 8
               for (std::size_t k = 0; k < count.value; ++k) visit(states + at[k], first + k);
             });
  }

 private:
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

  /// A run's state stays in registers. In memory, each update would wait for the one before it.
  template <typename Step>
  void each_run(const Step step) const {
    const auto state_of = addresses();
    for (std::size_t run = 0; run + 1 < run_bounds.size(); ++run) {
      Word* state = state_of(run_bounds[run]);
      auto copy = load<std::array<Word, Step::kWords>>(state);
      for_each_in_steps(
          lookahead, mask, run_bounds[run], run_bounds[run + 1],
          [&copy, step, items = source](std::size_t i) { step(copy.data(), items[i], i); });
      store(state, copy);
    }
  }

  /// A function from a row to its state. It holds copies: the compiler must assume that a store to
  /// a state changes any word it can reach.
  struct Addresses {
    const GroupId* ids;
    std::byte* states;
    std::size_t stride;

    Word* operator()(std::size_t i) const {
      return reinterpret_cast<Word*>(states + ids[i] * stride);
    }
  };

  Addresses addresses() const {
    return {ids, reinterpret_cast<std::byte*>(table.hot + offset), table.stride * sizeof(Word)};
  }

  template <std::size_t kUnroll, typename Step>
  void each_row(const Step step) const {
    if (mask != nullptr) {
      if (table.is_uncached) prefetch_items({table.hot, table.stride}, table.stride, ids, rows);
      return for_each_in_steps(lookahead, mask, 0, rows,
                               [=, items = source, state_of = addresses()](std::size_t i) {
                                 step(state_of(i), items[i], i);
                               });
    }
    with_width<(kUnroll > 1 ? 1 : 0)>(source.stride, [&](auto item_stride) {
      each_state<kUnroll>([=, items = source.data](Word* state, std::size_t i) {
        step(state, items + i * item_stride, i);
      });
    });
  }
};

}  // namespace keyfold::core
