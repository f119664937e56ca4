#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "core/arrow/input_batch.hpp"

namespace keyfold::core {

/// Recognises the dictionaries that a column has had in batches that were since released, so that
/// what was learnt about their entries holds on. Thread-safe.
///
/// An address proves nothing, since the producer may have written something else there. So a
/// dictionary is compared with a copy, unless the caller has promised that addresses are enough.
class KnownDictionaries {
 public:
  /// Its copies take at most `most_bytes`.
  KnownDictionaries(bool are_stable, std::size_t most_bytes)
      : are_stable_(are_stable), most_bytes_(most_bytes) {}

  /// Replaces the column's new `DictionaryUse` if its dictionary is known, and else remembers it.
  void recognise(Column& column);

 private:
  using Buffers = std::vector<std::span<const std::byte>>;
  struct Known {
    std::uint64_t serial = 0;
    std::size_t offset = 0;
    std::size_t length = 0;
    Buffers buffers;  // The producer's if they are stable, or else parts of `copy`.
    std::vector<std::byte> copy;
    mutable std::atomic<std::size_t> rows = 0;
  };

  bool is_same(const Known& known, const ArrayView& entries, const Buffers& buffers) const;
  void remember(const Column& column, Buffers buffers, std::size_t bytes);

  const bool are_stable_;
  const std::size_t most_bytes_;
  std::mutex mutex_;
  /// The newest first. It is replaced and never changed, so that comparing needs no lock.
  std::shared_ptr<const std::vector<std::shared_ptr<const Known>>> known_;
};

}  // namespace keyfold::core
