#pragma once

#include <cstddef>
#include <mutex>
#include <utility>

#include "core/tuning.hpp"

namespace keyfold::core {

class MemoryBudget;

enum class Fill { any, zeros };

/// Owns memory, aligned to a cache line, that counts against a budget until it is freed.
class Buffer {
 public:
  Buffer() = default;
  /// Throws `out_of_memory` if the limit or the system says no.
  Buffer(MemoryBudget& budget, std::size_t bytes, Fill fill = Fill::any);
  /// Memory that is not counted and may outlive `budget`, whose idle slabs it reuses.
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

 private:
  /// Gets the memory, unless `data_` already is an idle slab. False if the system refuses.
  bool allocate(std::size_t bytes, std::size_t slab_bytes, Fill fill) noexcept;
  void swap(Buffer& other) noexcept;

  MemoryBudget* budget_ = nullptr;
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
  T& operator[](std::size_t i) const { return data()[i]; }

 private:
  Buffer buffer_;
};

/// Counts memory that someone else allocates, such as a driver, against a budget.
class Reservation {
 public:
  /// Throws `out_of_memory` if the limit says no.
  Reservation(MemoryBudget& budget, std::size_t bytes);
  Reservation(const Reservation&) = delete;
  Reservation& operator=(const Reservation&) = delete;
  ~Reservation();

 private:
  MemoryBudget& budget_;
  std::size_t bytes_;
};

/// The memory limit of one aggregation. Everything that grows with the input or the query is a
/// `Buffer` drawn from here. It outlives its buffers. Thread-safe.
///
/// A page fault costs more than hashing the rows that fill the page. So large buffers are huge
/// pages, and freed slabs are kept for the next phase: results are written over merged partitions.
class MemoryBudget {
 public:
  MemoryBudget(std::size_t limit, std::size_t threads, const Tuning& tuning);
  MemoryBudget(const MemoryBudget&) = delete;
  MemoryBudget& operator=(const MemoryBudget&) = delete;
  ~MemoryBudget() { stop_reuse(); }

  std::size_t limit() const { return limit_; }
  std::size_t peak() const;
  /// The size of buffer that is reused: a huge page, or less under a tight limit.
  std::size_t slab_bytes() const { return slab_bytes_; }

  /// Returns idle slabs to the system, now and as they are freed.
  void stop_reuse() noexcept;

 private:
  friend class Buffer;
  friend class Reservation;

  /// The size that a request for `bytes` is rounded up to.
  std::size_t granted_size(std::size_t bytes) const;
  /// Returns an idle slab, still counted, if `size` is a slab's and there is one.
  std::byte* reuse(std::size_t size);
  void charge(std::size_t size);
  /// Stops counting `bytes`, unless they are a `slab` that it keeps for reuse: then returns true.
  bool release(std::size_t bytes, std::byte* slab) noexcept;
  void drop_idle_slab() noexcept;

  const std::size_t limit_;
  const std::size_t slab_bytes_;
  const Tuning& tuning_;

  mutable std::mutex mutex_;
  std::size_t used_ = 0;  // Idle slabs included.
  std::size_t peak_ = 0;
  std::byte* idle_slabs_ = nullptr;  // A list linked through each slab's first bytes.
  bool reuse_ = true;
};

}  // namespace keyfold::core
