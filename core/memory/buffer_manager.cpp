#include "core/memory/buffer_manager.hpp"

#include <algorithm>
#include <exception>
#include <limits>
#include <utility>

#include "core/fail.hpp"
#include "core/memory/page_cache.hpp"
#include "core/word.hpp"

namespace keyfold::core {
namespace {

/// The page cache is outside every limit, so it stays within this part of one.
constexpr std::size_t kPageCacheShare = 16;
/// A source is asked for multiples of this, and gets memory back when a few of them are unused.
constexpr std::size_t kGrantBytes = std::size_t{1} << 20;
constexpr std::size_t kUnusedGrantBytes = 4 * kGrantBytes;

}  // namespace

void check_memory_limit(const char* what, std::size_t bytes) {
  if (bytes >= kMinMemoryLimit) return;
  fail(ErrorCode::invalid_argument, "{} is {} bytes; the least is {} (16 MiB)", what, bytes,
       kMinMemoryLimit);
}

BufferManager::Usage BufferManager::usage() const {
  const Lock lock(mutex_);
  return usage_;
}

BufferManager::Account BufferManager::read(const Account& account) const {
  const Lock lock(mutex_);
  return account;
}

void BufferManager::open(Account& account, std::size_t available) {
  PageCache& cache = PageCache::of_process();
  const Lock lock(mutex_);
  available_ = usage_.used + std::min(available, ~usage_.used);
  page_cache_limit_ = std::min({limit_, account.limit, available}) / kPageCacheShare;
  cache.shrink_to(page_cache_limit_);
  account.is_open = true;
  ++usage_.open_accounts;
}

void BufferManager::close(Account& account) noexcept {
  Lock lock(mutex_);
  if (!std::exchange(account.is_open, false)) return;
  --usage_.open_accounts;
  trim_to(0);
  give_back(std::move(lock), 0);
}

void BufferManager::charge(Account& account, std::size_t bytes) { acquire(account, bytes, false); }

std::byte* BufferManager::charge_mapping(Account& account, std::size_t bytes) {
  return acquire(account, bytes, true);
}

std::byte* BufferManager::acquire(Account& account, std::size_t bytes, bool takes_idle) {
  Lock lock(mutex_);
  std::byte* idle = nullptr;
  const bool reuses = takes_idle && bytes <= kHugePage && idle_[bytes / kLeastMapping] != nullptr;
  if (!reuses) stay_within_available(lock, account, bytes);
  for (;;) {
    const bool fits_account = bytes <= account.limit - account.used;
    if (fits_account) {
      if (takes_idle) idle = pop_idle(bytes);
      if (bytes <= granted_ && trim_to(granted_ - bytes)) break;
      if (ask_source(lock, bytes, false)) continue;
    }
    if (evict_some(lock, account, !fits_account)) continue;
    // Other threads may have freed some while the source was asked.
    const auto fits = [&](std::size_t most) { return bytes <= most && trim_to(most - bytes); };
    if (fits_account && source_ != nullptr && fits(limit_)) {
      if (fits(granted_) || ask_source(lock, bytes, true)) continue;
      fail(ErrorCode::out_of_memory,
           "the memory_pool holds {} bytes that cannot be spilled, and its source refused {} more",
           usage_.used, bytes);
    }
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
  return idle;
}

bool BufferManager::ask_source(Lock& lock, std::size_t bytes, bool is_needed) {
  if (bytes > limit_ - usage_.used) return false;
  const std::size_t more =
      std::min(round_up(usage_.used + bytes - granted_, kGrantBytes), limit_ - granted_);
  lock.unlock();
  const bool is_granted = source_->reserve(more, is_needed);
  lock.lock();
  if (!is_granted) return false;
  // Threads that asked at once may have got more than the limit together.
  const std::size_t surplus = more - std::min(more, limit_ - granted_);
  granted_ += more - surplus;
  if (surplus == 0) return true;
  lock.unlock();
  source_->release(surplus);
  lock.lock();
  return true;
}

void BufferManager::give_back(Lock lock, std::size_t slack) noexcept {
  const std::size_t unused = granted_ - usage_.used;
  if (source_ == nullptr || unused <= (usage_.open_accounts > 0 ? slack : 0)) return;
  granted_ -= unused;
  lock.unlock();
  source_->release(unused);
}

std::size_t BufferManager::reclaim(std::size_t bytes) {
  Lock lock(mutex_);
  const std::size_t before = usage_.used;
  const Account nobody;
  while (!trim_to(before - std::min(before, bytes)) && evict_some(lock, nobody, false)) {
  }
  const std::size_t freed = before - std::min(before, usage_.used);
  give_back(std::move(lock), 0);
  return freed;
}

void BufferManager::stay_within_available(Lock& lock, const Account& requester, std::size_t bytes) {
  try {
    while (!trim_to(available_ - std::min(available_, bytes)) &&
           evict_some(lock, requester, false)) {
    }
  } catch (const Error&) {
    // Nothing has been refused yet, so a query that cannot spill may still fit.
    available_ = std::numeric_limits<std::size_t>::max();
  }
}

bool BufferManager::retreat(const Account& requester) {
  Lock lock(mutex_);
  const std::size_t target = usage_.used / 4 * 3;
  available_ = std::min(available_, target);
  page_cache_limit_ = 0;
  bool has_freed = PageCache::of_process().shrink_to(0);
  for (;; has_freed = true) {
    const std::size_t before = usage_.used;
    trim_to(0);
    has_freed |= usage_.used < before;
    if (usage_.used <= target || !evict_some(lock, requester, false)) return has_freed;
  }
}

bool BufferManager::evict_some(Lock& lock, const Account& requester, bool only_its_own) {
  const auto oldest = std::find_if(queue_.begin(), queue_.end(), [&](const Evictable* pages) {
    return &pages->account_ == &requester || !(only_its_own || pages->has_failed_);
  });
  if (oldest == queue_.end()) {
    if (evictors_ == 0) return false;
    evicted_.wait(lock);
    return true;
  }
  Evictable& victim = **oldest;
  const bool is_own = &victim.account_ == &requester;
  std::list<Evictable*> taken;
  taken.splice(taken.end(), queue_, oldest);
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
  if (failure && is_own) std::rethrow_exception(failure);
  // Another aggregation's full disk is not this one's error.
  victim.has_failed_ = failure != nullptr;
  if (failure && !victim.place_) {
    victim.place_ = taken.begin();
    queue_.splice(queue_.end(), taken);
  }
  return true;
}

void BufferManager::release(Account& account, std::size_t bytes) noexcept {
  Lock lock(mutex_);
  account.used -= bytes;
  usage_.used -= bytes;
  give_back(std::move(lock), kUnusedGrantBytes);
}

void BufferManager::release_mapping(Account& account, std::byte* mapping,
                                    std::size_t bytes) noexcept {
  Lock lock(mutex_);
  if (account.is_open && bytes <= kHugePage) {
    push_idle(mapping, bytes);
  } else {
    lock.unlock();
    PageCache::of_process().give(mapping, bytes, page_cache_limit_);
    lock.lock();
  }
  account.used -= bytes;
  usage_.used -= bytes;
  give_back(std::move(lock), kUnusedGrantBytes);
}

std::byte* BufferManager::lend(std::size_t bytes) noexcept {
  const Lock lock(mutex_);
  return pop_idle(bytes);
}

bool BufferManager::adopt(std::byte* mapping, std::size_t bytes) noexcept {
  const Lock lock(mutex_);
  // Up to the peak, which then tells of the aggregations and not of their readers.
  const std::size_t room = std::min(usage_.peak, granted_) - usage_.used;
  if (usage_.open_accounts == 0 || bytes > std::min(kHugePage, room)) return false;
  push_idle(mapping, bytes);
  return true;
}

void BufferManager::unpin(Evictable& pages) {
  const Lock lock(mutex_);
  if (!pages.place_) pages.place_ = queue_.insert(queue_.end(), &pages);
}

void BufferManager::withdraw(Evictable& pages) noexcept {
  Lock lock(mutex_);
  evicted_.wait(lock, [&] { return pages.evictors_ == 0; });
  if (pages.place_) queue_.erase(*std::exchange(pages.place_, {}));
}

void BufferManager::push_idle(std::byte* mapping, std::size_t bytes) noexcept {
  store(mapping, std::exchange(idle_[bytes / kLeastMapping], mapping));
  usage_.used += bytes;
}

std::byte* BufferManager::pop_idle(std::size_t bytes) noexcept {
  if (bytes > kHugePage) return nullptr;
  std::byte*& first = idle_[bytes / kLeastMapping];
  if (first == nullptr) return nullptr;
  usage_.used -= bytes;
  return std::exchange(first, load<std::byte*>(first));
}

bool BufferManager::trim_to(std::size_t bytes) noexcept {
  for (std::size_t size = kLeastMapping; usage_.used > bytes && size <= kHugePage;) {
    if (std::byte* mapping = pop_idle(size)) {
      PageCache::of_process().give(mapping, size, page_cache_limit_);
    } else {
      size += kLeastMapping;
    }
  }
  return usage_.used <= bytes;
}

}  // namespace keyfold::core
