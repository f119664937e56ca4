#pragma once

#include <cstddef>
#include <memory>
#include <utility>

#include "core/memory/buffer_manager.hpp"
#include "core/tuning.hpp"

namespace keyfold::core {

/// One aggregation's account with a `BufferManager`. Everything that grows with the input or the
/// query is a `Buffer` drawn from here. It outlives its buffers. Thread-safe.
class MemoryBudget {
 public:
  /// Without a `pool` it has a manager of its own. It never passes `limit`, and passes `available`
  /// only with what cannot be spilled. Each thread has a `share` of those.
  MemoryBudget(std::size_t limit, std::size_t available, std::shared_ptr<BufferManager> pool,
               std::size_t share, const Tuning& tuning);
  MemoryBudget(const MemoryBudget&) = delete;
  MemoryBudget& operator=(const MemoryBudget&) = delete;
  ~MemoryBudget() { stop_reuse(); }

  /// The least of the limit, the pool's, and what is available.
  std::size_t limit() const { return limit_; }
  std::size_t peak() const;
  /// True if over half of the limit, or of the pool, is in use.
  bool is_tight() const;
  /// A huge page, or less under a tight limit. Larger buffers are whole slabs, and are mapped.
  std::size_t slab_bytes() const { return slab_bytes_; }
  /// Returns idle mappings to the system, now and as they are freed.
  void stop_reuse() noexcept { manager_->close(account_); }

  BufferManager& manager() const { return *manager_; }
  const std::shared_ptr<BufferManager>& shared_manager() const { return manager_; }
  std::size_t used() const { return manager_->read(account_).used; }
  const BufferManager::Account& account() const { return account_; }

 private:
  friend class Buffer;
  friend class Reservation;

  /// The size that a request for `bytes` is rounded up to. Tests refuse requests here.
  std::size_t grant(std::size_t bytes) const;

  const bool is_pooled_;
  const std::shared_ptr<BufferManager> manager_;
  const std::size_t limit_;
  const std::size_t slab_bytes_;
  const Tuning& tuning_;
  BufferManager::Account account_;
};

enum class Fill { any, zeros };

/// Owns memory, aligned to a cache line, that counts against a budget until it is freed.
class Buffer {
 public:
  Buffer() = default;
  /// Throws `out_of_memory` if the limit or the system says no, and `io` if making room fails.
  Buffer(MemoryBudget& budget, std::size_t bytes, Fill fill = Fill::any);
  /// Memory that is not counted and may outlive `budget`, whose idle mappings it reuses.
  static Buffer for_results(MemoryBudget& budget, std::size_t bytes);

  Buffer(Buffer&& other) noexcept { swap(other); }
  Buffer& operator=(Buffer&& other) noexcept {
    Buffer(std::move(other)).swap(*this);
    return *this;
  }
  ~Buffer();

  std::byte* data() const { return data_; }
  /// At least what was asked for.
  std::size_t size() const { return size_; }

  /// Lengthens an empty buffer, or one made with zeros, with zeros. It may move, but large ones
  /// are not copied.
  void grow(MemoryBudget& budget, std::size_t bytes);

 private:
  /// Gets the memory, unless `data_` already is an idle mapping.
  void allocate(MemoryBudget& budget, Fill fill);
  void swap(Buffer& other) noexcept;

  MemoryBudget* budget_ = nullptr;
  std::weak_ptr<BufferManager> lender_;  // Of mapped results,
  std::size_t page_cache_limit_ = 0;     // which may outlive it.
  std::byte* data_ = nullptr;
  std::size_t size_ = 0;
  void* heap_block_ = nullptr;  // What malloc returned; null if the memory is mapped.
};

/// A `Buffer` of trivial elements.
template <typename T>
class Array {
 public:
  Array() = default;
  Array(MemoryBudget& budget, std::size_t count, Fill fill = Fill::any)
      : buffer_(budget, count * sizeof(T), fill) {}

  explicit operator bool() const { return data() != nullptr; }
  T* data() const { return reinterpret_cast<T*>(buffer_.data()); }
  std::size_t capacity() const { return buffer_.size() / sizeof(T); }
  T& operator[](std::size_t i) const { return data()[i]; }
  void grow(MemoryBudget& budget, std::size_t count) { buffer_.grow(budget, count * sizeof(T)); }

 private:
  Buffer buffer_;
};

/// Counts memory that someone else allocates, such as a driver, against a budget.
class Reservation {
 public:
  /// Throws as a `Buffer` does.
  Reservation(MemoryBudget& budget, std::size_t bytes);
  Reservation(const Reservation&) = delete;
  Reservation& operator=(const Reservation&) = delete;
  ~Reservation();

 private:
  MemoryBudget& budget_;
  std::size_t bytes_;
};

}  // namespace keyfold::core
