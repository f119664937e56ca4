#include "core/memory/budget.hpp"

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <cstring>

#include "core/fail.hpp"
#include "core/memory/mapping.hpp"
#include "core/memory/page_cache.hpp"
#include "core/word.hpp"

namespace keyfold::core {
namespace {

/// A thread has up to a dozen slabs open, whose unused ends must be a small part of its share. Huge
/// pages are so much faster that they may be a larger part.
std::size_t slab_for(std::size_t share) {
  if (share >= 32 * kHugePage) return kHugePage;
  return std::max(std::bit_floor(share / 128), BufferManager::kLeastMapping);
}

[[noreturn]] void fail_refused(std::size_t bytes) {
  fail(ErrorCode::out_of_memory, "the system refused {} bytes of memory", bytes);
}

/// Returns `ask()`, a request to the system for `bytes`. While that gives null, it spills.
template <typename Ask>
auto insist(MemoryBudget& budget, std::size_t bytes, const Ask& ask) {
  // It asks once more after a vain retreat, since another thread's may have freed all there was.
  for (bool has_freed = true;; has_freed = budget.manager().retreat(budget.account())) {
    if (const auto memory = ask()) return memory;
    if (!has_freed) fail_refused(bytes);
  }
}

}  // namespace

MemoryBudget::MemoryBudget(std::size_t limit, std::size_t available,
                           std::shared_ptr<BufferManager> pool, std::size_t share,
                           const Tuning& tuning)
    : is_pooled_(pool != nullptr),
      manager_(is_pooled_ ? std::move(pool) : std::make_shared<BufferManager>(limit)),
      limit_(std::min({limit, available, manager_->limit()})),
      slab_bytes_(slab_for(share)),
      tuning_(tuning),
      account_{limit} {
  manager_->open(account_, available);
}

std::size_t MemoryBudget::peak() const {
  return is_pooled_ ? manager_->read(account_).peak : manager_->usage().peak;
}

bool MemoryBudget::is_tight() const {
  return manager_->read(account_).used > limit_ / 2 ||
         (is_pooled_ && manager_->usage().used > manager_->limit() / 2);
}

std::size_t MemoryBudget::grant(std::size_t bytes) const {
  const std::uint64_t serial = tuning_.record(Event::allocation);
  if (serial != 0 && serial == tuning_.probe->failing_allocation) fail_refused(bytes);
  return bytes > slab_bytes() / 2 ? round_up(bytes, slab_bytes()) : bytes;
}

Buffer::Buffer(MemoryBudget& budget, std::size_t bytes, Fill fill) : size_(budget.grant(bytes)) {
  BufferManager& manager = budget.manager();
  if (size_ >= budget.slab_bytes()) {
    data_ = manager.charge_mapping(budget.account_, size_);
  } else {
    manager.charge(budget.account_, size_);
  }
  try {
    allocate(budget, fill);
  } catch (...) {
    manager.release(budget.account_, size_);
    throw;
  }
  budget_ = &budget;
}

Buffer Buffer::for_results(MemoryBudget& budget, std::size_t bytes) {
  Buffer buffer;
  buffer.size_ = budget.grant(bytes);
  const bool is_mapped = buffer.size_ >= budget.slab_bytes();
  if (is_mapped) buffer.data_ = budget.manager().lend(buffer.size_);
  buffer.allocate(budget, Fill::any);
  if (is_mapped) buffer.lender_ = budget.manager_;
  buffer.page_cache_limit_ = budget.manager().page_cache_limit();
  return buffer;
}

void Buffer::allocate(MemoryBudget& budget, Fill fill) {
  if (size_ < budget.slab_bytes()) {
    heap_block_ = insist(budget, size_, [this] { return std::malloc(size_ + kCacheLine); });
    data_ = align_up(heap_block_, kCacheLine);
  } else if (data_ == nullptr) {
    data_ = PageCache::of_process().take(size_);
  }
  if (data_ == nullptr) {
    data_ = insist(budget, size_, [this] { return map_pages(size_); });
    return;
  }
  if (fill == Fill::zeros) std::memset(data_, 0, size_);
}

Buffer::~Buffer() {
  if (budget_ != nullptr && heap_block_ == nullptr) {
    budget_->manager().release_mapping(budget_->account_, data_, size_);
    return;
  }
  if (const auto lender = lender_.lock(); lender != nullptr && lender->adopt(data_, size_)) return;
  if (heap_block_ != nullptr) {
    std::free(heap_block_);
  } else if (data_ != nullptr) {
    PageCache::of_process().give(data_, size_, page_cache_limit_);
  }
  if (budget_ != nullptr) budget_->manager().release(budget_->account_, size_);
}

void Buffer::grow(MemoryBudget& budget, std::size_t bytes) {
  if (bytes <= size_) return;
  if (size_ < kHugePage) {
    Buffer larger(budget, bytes, Fill::zeros);
    if (size_ > 0) std::memcpy(larger.data_, data_, size_);
    swap(larger);
    return;
  }
  const std::size_t size = budget.grant(bytes);
  budget.manager().charge(budget.account_, size - size_);
  try {
    data_ = insist(budget, size, [&] { return remap_pages(data_, size_, size); });
  } catch (...) {
    budget.manager().release(budget.account_, size - size_);
    throw;
  }
  size_ = size;
}

void Buffer::swap(Buffer& other) noexcept {
  std::swap(budget_, other.budget_);
  std::swap(lender_, other.lender_);
  std::swap(page_cache_limit_, other.page_cache_limit_);
  std::swap(data_, other.data_);
  std::swap(size_, other.size_);
  std::swap(heap_block_, other.heap_block_);
}

Reservation::Reservation(MemoryBudget& budget, std::size_t bytes) : budget_(budget), bytes_(bytes) {
  budget.manager().charge(budget.account_, bytes);
}

Reservation::~Reservation() { budget_.manager().release(budget_.account_, bytes_); }

}  // namespace keyfold::core
