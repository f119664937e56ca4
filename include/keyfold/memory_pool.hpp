#pragma once

#include <cstdint>
#include <memory>

#include "keyfold/export.hpp"

namespace keyfold {

namespace core {
class BufferManager;
}

/// An engine's own accounting of memory, which a `MemoryPool` asks before it takes any. Any thread
/// may call it, with none of the pool's locks held. It must not throw.
class MemorySource {
 public:
  virtual ~MemorySource() = default;

  /// Whether the pool may take `bytes` more. If not, it spills and asks again. `is_needed` says
  /// that nothing is left to spill, so that a refusal ends the query with `out_of_memory`.
  virtual bool reserve(std::uint64_t bytes, bool is_needed) noexcept = 0;
  /// The pool no longer holds these. It has released all once its aggregations are gone.
  virtual void release(std::uint64_t bytes) noexcept = 0;
};

/// One memory limit for several aggregations, which get it as `Options::memory_pool`. When it is
/// full, the pages of any of them may be spilled. Copies are the same pool. Thread-safe.
class KEYFOLD_API MemoryPool {
 public:
  /// `limit` is in bytes, and at least 16 MiB.
  explicit MemoryPool(std::uint64_t limit);
  /// A pool that holds only what `source` has granted. `limit` is the most that it could get.
  MemoryPool(std::uint64_t limit, std::shared_ptr<MemorySource> source);

  /// Spills on the calling thread until `bytes` are free or nothing more can be, and returns how
  /// many that freed. The pool's source has them back by then.
  std::uint64_t reclaim(std::uint64_t bytes) const;

  std::uint64_t limit() const noexcept;
  /// The bytes held now, and the most ever held.
  std::uint64_t used() const noexcept;
  std::uint64_t peak() const noexcept;

 private:
  friend class core::BufferManager;
  std::shared_ptr<core::BufferManager> manager_;
};

}  // namespace keyfold
