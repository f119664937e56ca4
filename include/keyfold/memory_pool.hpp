#pragma once

#include <cstdint>
#include <memory>

#include "keyfold/export.hpp"

namespace keyfold {

namespace core {
class BufferManager;
}

/// One memory limit for several aggregations, which get it as `Options::memory_pool`. When it is
/// full, the pages of any of them may be spilled. Copies are the same pool. Thread-safe.
class KEYFOLD_API MemoryPool {
 public:
  /// `limit` is in bytes, and at least 16 MiB.
  explicit MemoryPool(std::uint64_t limit);

  std::uint64_t limit() const noexcept;
  /// The bytes held now, and the most ever held.
  std::uint64_t used() const noexcept;
  std::uint64_t peak() const noexcept;

 private:
  friend class core::BufferManager;
  std::shared_ptr<core::BufferManager> manager_;
};

}  // namespace keyfold
