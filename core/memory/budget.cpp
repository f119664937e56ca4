#include "core/memory/budget.hpp"

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <cstring>

#include "core/fail.hpp"
#include "core/memory/mapping.hpp"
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

}  // namespace

MemoryBudget::MemoryBudget(std::size_t limit, std::shared_ptr<BufferManager> pool,
                           std::size_t share, const Tuning& tuning)
    : is_pooled_(pool != nullptr),
      manager_(is_pooled_ ? std::move(pool) : std::make_shared<BufferManager>(limit)),
      limit_(std::min(limit, manager_->limit())),
      slab_bytes_(slab_for(share)),
      tuning_(tuning),
      account_{limit} {
  manager_->open(account_);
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
  if (!allocate(budget.slab_bytes(), fill)) {
    manager.release(budget.account_, size_);
    fail_refused(size_);
  }
  budget_ = &budget;
}

Buffer Buffer::for_results(MemoryBudget& budget, std::size_t bytes) {
  Buffer buffer;
  buffer.size_ = budget.grant(bytes);
  const bool is_mapped = buffer.size_ >= budget.slab_bytes();
  if (is_mapped) buffer.data_ = budget.manager().lend(buffer.size_);
  if (!buffer.allocate(budget.slab_bytes(), Fill::any)) fail_refused(buffer.size_);
  if (is_mapped) buffer.lender_ = budget.manager_;
  return buffer;
}

bool Buffer::allocate(std::size_t slab_bytes, Fill fill) noexcept {
  if (size_ < slab_bytes) {
    heap_block_ = std::malloc(size_ + kCacheLine);
    if (heap_block_ == nullptr) return false;
    data_ = align_up(heap_block_, kCacheLine);
  } else if (data_ == nullptr) {
    data_ = map_pages(size_);
    return data_ != nullptr;
  }
  if (fill == Fill::zeros) std::memset(data_, 0, size_);
  return true;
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
    unmap_pages(data_, size_);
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
  std::byte* moved = remap_pages(data_, size_, size);
  if (moved == nullptr) {
    budget.manager().release(budget.account_, size - size_);
    fail_refused(size);
  }
  data_ = moved;
  size_ = size;
}

void Buffer::swap(Buffer& other) noexcept {
  std::swap(budget_, other.budget_);
  std::swap(lender_, other.lender_);
  std::swap(data_, other.data_);
  std::swap(size_, other.size_);
  std::swap(heap_block_, other.heap_block_);
}

Reservation::Reservation(MemoryBudget& budget, std::size_t bytes) : budget_(budget), bytes_(bytes) {
  budget.manager().charge(budget.account_, bytes);
}

Reservation::~Reservation() { budget_.manager().release(budget_.account_, bytes_); }

}  // namespace keyfold::core
