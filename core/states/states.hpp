#pragma once

#include <vector>

#include "core/memory/arena.hpp"
#include "core/row_mask.hpp"
#include "core/word.hpp"

namespace keyfold::core {

/// The cold words of a table's groups, which take no memory until one is written.
class ColdWords {
 public:
  ColdWords(MemoryBudget& budget, std::size_t words) : budget_(&budget), words_(words) {}

  /// For writing.
  Word* of(GroupId group) {
    if (!data_) data_ = {*budget_, capacity_ * words_, Fill::zeros};
    return data_.data() + group * words_;
  }
  /// From group `first` on. `data` is null if all are zero.
  Words view(std::size_t first) const {
    return {data_ ? data_.data() + first * words_ : nullptr, words_};
  }

  std::size_t bytes_per_group() const { return data_ ? words_ * sizeof(Word) : 0; }

  /// Makes room for `capacity` groups, keeps the first `kept`, and zeroes the others.
  void reset(std::size_t capacity, std::size_t kept = 0) {
    const Array<Word> old = std::exchange(data_, {});
    capacity_ = capacity;
    if (old && kept > 0) std::memcpy(of(0), old.data(), kept * words_ * sizeof(Word));
  }

 private:
  MemoryBudget* budget_;
  std::size_t words_;
  std::size_t capacity_ = 0;
  Array<Word> data_;
};

/// The states of a table's groups, for accumulators to update by group id.
struct StateTable {
  Word* hot = nullptr;
  std::size_t stride = 0;
  ColdWords* cold = nullptr;
  /// Where long strings are copied. Null if they outlive the table anyway.
  StringHeap* heap = nullptr;
};

/// The partial states of a vector of groups.
struct StateVector {
  Words hot;
  Words cold;  ///< `data` is null if all are zero.
};

/// What accumulators read of a vector of raw rows.
struct ValueVector {
  std::vector<Words> inputs;          ///< For each `Input`.
  std::vector<const RowMask*> masks;  ///< For each `Condition`.
  std::size_t rows = 0;
  bool long_strings = false;  ///< False promises that there are none.
};

}  // namespace keyfold::core
