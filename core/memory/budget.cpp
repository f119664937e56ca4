#include "core/memory/budget.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <cstdlib>

#include "core/fail.hpp"
#include "core/word.hpp"

namespace keyfold::core {
namespace {

constexpr std::size_t kHugePage = 2 * kMiB;
/// A multiple of the page size of every system that we run on.
constexpr std::size_t kMinSlab = 64 * kKiB;
/// A thread has about a dozen slabs open, whose unused ends must be a small part of its share.
constexpr std::size_t kSlabsPerThread = 128;

[[noreturn]] void fail_refused(std::size_t bytes) {
  fail(ErrorCode::out_of_memory, "the system refused {} bytes of memory", bytes);
}

std::byte* align_up(void* address, std::size_t alignment) {
  const auto at = reinterpret_cast<std::uintptr_t>(address);
  return static_cast<std::byte*>(address) + (round_up(at, alignment) - at);
}

/// Lazily zeroed memory, in huge pages if `bytes` is a multiple of them. Null if refused.
std::byte* map_pages(std::size_t bytes) {
  const std::size_t slack = bytes % kHugePage == 0 ? kHugePage : 0;
  void* mapped =
      mmap(nullptr, bytes + slack, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) return nullptr;  // NOLINT(performance-no-int-to-ptr)
  if (slack == 0) return static_cast<std::byte*>(mapped);

  std::byte* aligned = align_up(mapped, kHugePage);
  const auto before = static_cast<std::size_t>(aligned - static_cast<std::byte*>(mapped));
  if (before > 0) munmap(mapped, before);
  munmap(aligned + bytes, slack - before);
#ifdef MADV_HUGEPAGE
  madvise(aligned, bytes, MADV_HUGEPAGE);
#endif
  return aligned;
}

}  // namespace

Buffer::Buffer(MemoryBudget& budget, std::size_t bytes, Fill fill)
    : size_(budget.granted_size(bytes)) {
  data_ = budget.reuse(size_);
  if (data_ == nullptr) budget.charge(size_);
  if (!allocate(bytes, budget.slab_bytes(), fill)) {
    budget.release(size_, nullptr);
    fail_refused(size_);
  }
  budget_ = &budget;
}

Buffer Buffer::for_results(MemoryBudget& budget, std::size_t bytes) {
  Buffer buffer;
  buffer.size_ = budget.granted_size(bytes);
  buffer.data_ = budget.reuse(buffer.size_);
  if (buffer.data_ != nullptr) budget.release(buffer.size_, nullptr);
  if (!buffer.allocate(bytes, budget.slab_bytes(), Fill::any)) fail_refused(buffer.size_);
  return buffer;
}

bool Buffer::allocate(std::size_t bytes, std::size_t slab_bytes, Fill fill) noexcept {
  if (size_ < slab_bytes) {
    heap_block_ = std::malloc(size_ + kCacheLine);
    if (heap_block_ == nullptr) return false;
    data_ = align_up(heap_block_, kCacheLine);
  } else if (data_ == nullptr) {
    data_ = map_pages(size_);
    return data_ != nullptr;
  }
  if (fill == Fill::zeros) std::memset(data_, 0, bytes);
  return true;
}

Buffer::~Buffer() {
  if (budget_ != nullptr) {
    const bool is_slab = size_ == budget_->slab_bytes();
    if (budget_->release(size_, is_slab ? data_ : nullptr)) return;
  }
  if (heap_block_ != nullptr) {
    std::free(heap_block_);
  } else if (data_ != nullptr) {
    munmap(data_, size_);
  }
}

void Buffer::swap(Buffer& other) noexcept {
  std::swap(budget_, other.budget_);
  std::swap(data_, other.data_);
  std::swap(size_, other.size_);
  std::swap(heap_block_, other.heap_block_);
}

Reservation::Reservation(MemoryBudget& budget, std::size_t bytes) : budget_(budget), bytes_(bytes) {
  budget.charge(bytes);
}

Reservation::~Reservation() { budget_.release(bytes_, nullptr); }

MemoryBudget::MemoryBudget(std::size_t limit, std::size_t threads, const Tuning& tuning)
    : limit_(limit),
      slab_bytes_(
          std::clamp(std::bit_floor(limit / threads / kSlabsPerThread), kMinSlab, kHugePage)),
      tuning_(tuning) {}

std::size_t MemoryBudget::peak() const {
  const std::lock_guard lock(mutex_);
  return peak_;
}

void MemoryBudget::stop_reuse() noexcept {
  const std::lock_guard lock(mutex_);
  reuse_ = false;
  while (idle_slabs_ != nullptr) drop_idle_slab();
}

std::size_t MemoryBudget::granted_size(std::size_t bytes) const {
  return bytes > slab_bytes_ / 2 ? round_up(bytes, slab_bytes_) : bytes;
}

std::byte* MemoryBudget::reuse(std::size_t size) {
  const std::uint64_t serial = tuning_.record(Event::allocation);
  if (serial != 0 && serial == tuning_.probe->failing_allocation) fail_refused(size);

  if (size != slab_bytes_) return nullptr;
  const std::lock_guard lock(mutex_);
  if (idle_slabs_ == nullptr) return nullptr;
  return std::exchange(idle_slabs_, load<std::byte*>(idle_slabs_));
}

void MemoryBudget::charge(std::size_t size) {
  const std::lock_guard lock(mutex_);
  while (size > limit_ - used_ && idle_slabs_ != nullptr) drop_idle_slab();
  if (size > limit_ - used_) {
    fail(ErrorCode::out_of_memory,
         "the aggregation holds {} bytes and needs {} more, which is over its memory_limit of {}; "
         "raise memory_limit",
         used_, size, limit_);
  }
  used_ += size;
  peak_ = std::max(peak_, used_);
}

bool MemoryBudget::release(std::size_t bytes, std::byte* slab) noexcept {
  const std::lock_guard lock(mutex_);
  if (slab != nullptr && reuse_) {
    store(slab, std::exchange(idle_slabs_, slab));
    return true;
  }
  used_ -= bytes;
  return false;
}

void MemoryBudget::drop_idle_slab() noexcept {
  munmap(std::exchange(idle_slabs_, load<std::byte*>(idle_slabs_)), slab_bytes_);
  used_ -= slab_bytes_;
}

}  // namespace keyfold::core
