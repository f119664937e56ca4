#pragma once

#include <atomic>
#include <mutex>
#include <vector>

#include "core/memory/arena.hpp"
#include "core/row_mask.hpp"
#include "core/word.hpp"

namespace keyfold::core {

/// The cold words of a table's groups, which take no memory until one is written. Threads may call
/// `of` and `view` at once.
class ColdWords {
 public:
  ColdWords(MemoryBudget& budget, std::size_t words) : budget_(&budget), words_(words) {}

  /// For writing.
  Word* of(GroupId group) {
    Word* data = published_.load(std::memory_order_acquire);
    return (data != nullptr ? data : allocate()) + group * words_;
  }

  /// From group `first` on. `data` is null if all are zero.
  Words view(std::size_t first) const {
    return Words{published_.load(std::memory_order_acquire), words_}.from(first);
  }

  std::size_t bytes_per_group() const { return data_ ? words_ * sizeof(Word) : 0; }

  /// Makes room for `capacity` groups, keeps the first `kept`, and zeroes the others.
  void reset(std::size_t capacity, std::size_t kept = 0) {
    const Array<Word> old = std::exchange(data_, {});
    published_ = nullptr;
    capacity_ = capacity;
    if (old && kept > 0) std::memcpy(of(0), old.data(), kept * words_ * sizeof(Word));
  }

  /// Makes room for more groups, and keeps all.
  void grow(std::size_t capacity) {
    if (data_) data_.grow(*budget_, capacity * words_);
    published_ = data_.data();
    capacity_ = capacity;
  }

 private:
  [[gnu::noinline]] Word* allocate() {
    const std::lock_guard lock(mutex_);
    if (!data_) data_ = {*budget_, capacity_ * words_, Fill::zeros};
    return published_ = data_.data();
  }

  MemoryBudget* budget_;
  std::size_t words_;
  std::size_t capacity_ = 0;
  std::mutex mutex_;
  Array<Word> data_;
  std::atomic<Word*> published_ = nullptr;
};

/// The partial states of a vector of groups.
struct StateVector {
  Words hot;
  Words cold;  ///< `data` is null if all are zero.

  StateVector from(std::size_t first) const { return {hot.from(first), cold.from(first)}; }
};

/// How a table's states are kept right when several threads update them. A group's lock is the word
/// before its hot words.
enum class Sharing {
  none,
  atomic,  ///< A state of one word is updated atomically, and a wider one under the lock.
  locked,
};

/// How far the first sum of any group in a table may yet move and surely not wrap. While some is
/// left, that sum needs no check. It starts anew when the table is empty.
class Headroom {
 public:
  /// Spends what `rows` values of up to `magnitude` + 1 may take. If it is false, all is spent.
  bool spend(Word magnitude, std::size_t rows) {
    const UInt128 needed = (UInt128{magnitude} + 1) * rows;
    left_ = needed < left_ ? left_ - static_cast<Word>(needed) : 0;
    return left_ > 0;
  }
  void spend_all() { left_ = 0; }
  Word left() const { return left_; }

 private:
  Word left_ = kSignBit;
};

/// The states of a table's groups, for accumulators to update by group id.
struct StateTable {
  Word* hot = nullptr;
  std::size_t stride = 0;
  ColdWords* cold = nullptr;
  /// Where long strings are copied. Null if they outlive the table anyway.
  StringHeap* heap = nullptr;
  /// Where a state that outgrows its words gets more room.
  StringHeap* growth = nullptr;
  Sharing sharing = Sharing::none;
  /// True if the states may be outside the L2 cache, and are to be fetched a few rows ahead.
  bool is_uncached = false;
  /// Null unless all that the table holds came from `add_rows` with this.
  Headroom* headroom = nullptr;

  /// From group `first` on.
  StateVector view(std::size_t first) const {
    return {{hot + first * stride, stride}, cold->view(first)};
  }
};

/// What accumulators read of a vector of raw rows.
struct ValueVector {
  std::vector<Words> inputs;          ///< For each `Input`. `data` is null if it was left out.
  std::vector<const RowMask*> masks;  ///< For each `Condition`.
  std::size_t rows = 0;
  std::size_t string_bytes = 0;  ///< Of the long strings in all inputs, at most.
  /// Empty, unless the rows come in long runs of one group each. Then it has the first row of each
  /// run, and `rows`.
  RowList run_bounds{};
};

}  // namespace keyfold::core
