#include "core/memory/buffer_manager.hpp"

#include <algorithm>
#include <bit>
#include <exception>
#include <utility>

#include "core/fail.hpp"
#include "core/memory/mapping.hpp"
#include "core/word.hpp"

namespace keyfold::core {
namespace {

/// A multiple of the page size of every system that we run on.
constexpr std::size_t kMinSlab = std::size_t{64} << 10;
/// A thread has about a dozen slabs open, whose unused ends must be a small part of its share.
constexpr std::size_t kSlabsPerThread = 128;

}  // namespace

void check_memory_limit(const char* what, std::size_t bytes) {
  if (bytes >= kMinMemoryLimit) return;
  fail(ErrorCode::invalid_argument, "{} is {} bytes; the least is {} (16 MiB)", what, bytes,
       kMinMemoryLimit);
}

BufferManager::BufferManager(std::size_t limit, std::size_t threads)
    : limit_(limit),
      slab_bytes_(
          std::clamp(std::bit_floor(limit / threads / kSlabsPerThread), kMinSlab, kHugePage)) {}

BufferManager::Usage BufferManager::usage() const {
  const Lock lock(mutex_);
  return usage_;
}

BufferManager::Account BufferManager::read(const Account& account) const {
  const Lock lock(mutex_);
  return account;
}

void BufferManager::open(Account& account) {
  const Lock lock(mutex_);
  account.is_open = true;
  ++usage_.open_accounts;
}

void BufferManager::close(Account& account) noexcept {
  const Lock lock(mutex_);
  if (!std::exchange(account.is_open, false)) return;
  --usage_.open_accounts;
  while (idle_slabs_ != nullptr) drop_idle();
}

void BufferManager::charge(Account& account, std::size_t bytes) { acquire(account, bytes, false); }

std::byte* BufferManager::charge_slab(Account& account) {
  return acquire(account, slab_bytes_, true);
}

std::byte* BufferManager::acquire(Account& account, std::size_t bytes, bool takes_slab) {
  Lock lock(mutex_);
  std::byte* slab = nullptr;
  for (;;) {
    const bool fits_account = bytes <= account.limit - account.used;
    if (fits_account) {
      if (takes_slab && idle_slabs_ != nullptr) slab = pop_idle();
      while (bytes > limit_ - usage_.used && idle_slabs_ != nullptr) drop_idle();
      if (bytes <= limit_ - usage_.used) break;
    }
    if (evict_some(lock, account, !fits_account)) continue;
    if (!fits_account && account.limit <= limit_) {
      fail(ErrorCode::out_of_memory,
           "the aggregation holds {} bytes and needs {} more, which is over its memory_limit of "
           "{}; raise memory_limit",
           account.used, bytes, account.limit);
    }
    fail(ErrorCode::out_of_memory,
         "the memory_pool holds {} bytes that cannot be spilled and needs {} more, which is over "
         "its limit of {}; raise that, or run fewer aggregations at once",
         usage_.used, bytes, limit_);
  }
  usage_.peak = std::max(usage_.peak, usage_.used += bytes);
  account.peak = std::max(account.peak, account.used += bytes);
  return slab;
}

bool BufferManager::evict_some(Lock& lock, const Account& requester, bool only_its_own) {
  const auto oldest = std::find_if(queue_.begin(), queue_.end(), [&](const Evictable* pages) {
    return !only_its_own || &pages->account_ == &requester;
  });
  if (oldest == queue_.end()) {
    if (evictors_ == 0) return false;
    evicted_.wait(lock);
    return true;
  }
  Evictable& victim = **oldest;
  const bool is_own = &victim.account_ == &requester;
  queue_.erase(oldest);
  victim.place_.reset();
  ++victim.evictors_;
  ++evictors_;
  lock.unlock();
  std::exception_ptr failure;
  try {
    victim.evict();
  } catch (...) {
    failure = std::current_exception();
  }
  lock.lock();
  --victim.evictors_;
  --evictors_;
  evicted_.notify_all();
  // Another aggregation's full disk is not this one's error. Its pages just stay where they are.
  if (failure && is_own) std::rethrow_exception(failure);
  return true;
}

void BufferManager::release(Account& account, std::size_t bytes) noexcept {
  const Lock lock(mutex_);
  account.used -= bytes;
  usage_.used -= bytes;
}

void BufferManager::release_slab(Account& account, std::byte* slab) noexcept {
  const Lock lock(mutex_);
  account.used -= slab_bytes_;
  usage_.used -= slab_bytes_;
  push_idle(slab);
  if (!account.is_open) drop_idle();
}

std::byte* BufferManager::lend_slab() noexcept {
  const Lock lock(mutex_);
  return idle_slabs_ == nullptr ? nullptr : pop_idle();
}

bool BufferManager::adopt_slab(std::byte* slab) noexcept {
  const Lock lock(mutex_);
  // Up to the peak, which then tells of the aggregations and not of their readers.
  if (usage_.open_accounts == 0 || slab_bytes_ > usage_.peak - usage_.used) return false;
  push_idle(slab);
  return true;
}

void BufferManager::unpin(Evictable& pages) {
  const Lock lock(mutex_);
  if (!pages.place_) pages.place_ = queue_.insert(queue_.end(), &pages);
}

void BufferManager::withdraw(Evictable& pages) noexcept {
  Lock lock(mutex_);
  if (pages.place_) queue_.erase(*std::exchange(pages.place_, {}));
  evicted_.wait(lock, [&] { return pages.evictors_ == 0; });
}

void BufferManager::push_idle(std::byte* slab) noexcept {
  store(slab, std::exchange(idle_slabs_, slab));
  usage_.used += slab_bytes_;
}

std::byte* BufferManager::pop_idle() noexcept {
  usage_.used -= slab_bytes_;
  return std::exchange(idle_slabs_, load<std::byte*>(idle_slabs_));
}

void BufferManager::drop_idle() noexcept { unmap_pages(pop_idle(), slab_bytes_); }

}  // namespace keyfold::core
