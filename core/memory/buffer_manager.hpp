#pragma once

#include <array>
#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <list>
#include <memory>
#include <mutex>
#include <optional>

#include "core/memory/mapping.hpp"
#include "keyfold/memory_pool.hpp"

namespace keyfold::core {

/// Keeps one memory limit, for one aggregation or for all that share a `MemoryPool`, after Kuiper
/// et al., "Robust External Hash Aggregation in the Solid State Age" (ICDE 2024). Thread-safe.
///
/// All memory is counted here before it is allocated. What a thread holds is *pinned*. When the
/// limit is reached, pages that are not are evicted, oldest first, by the thread that needs room.
///
/// A page fault costs more than hashing the rows that fill the page, so freed mappings of up to a
/// huge page stay *idle* for the next request of their size. Most are *slabs*, from which pages are
/// cut: new rows go over evicted ones, and results over merged partitions. Other mappings go to the
/// `PageCache`, as the idle ones do in the end.
///
/// With a `MemorySource`, it holds no more than that has *granted*, and asks a megabyte at a time.
class BufferManager {
 public:
  /// One aggregation's part. Only the manager reads and writes it.
  struct Account {
    std::size_t limit = 0;
    std::size_t used = 0;
    std::size_t peak = 0;
    bool is_open = false;
  };

  /// A holder of unpinned pages.
  class Evictable {
   public:
    explicit Evictable(const Account& account) : account_(account) {}
    /// Frees the pages, and allocates nothing. If it throws, it has lost none.
    virtual void evict() = 0;

   protected:
    ~Evictable() = default;

   private:
    friend class BufferManager;
    const Account& account_;
    std::optional<std::list<Evictable*>::iterator> place_;
    std::size_t evictors_ = 0;
    bool has_failed_ = false;  // Then only its own account tries again, and gets the error.
  };

  struct Usage {
    std::size_t used = 0;  ///< Idle mappings included.
    std::size_t peak = 0;
    std::size_t open_accounts = 0;
  };

  /// Mappings are multiples of this, which is one of the page size of every system that we run on.
  static constexpr std::size_t kLeastMapping = std::size_t{64} << 10;

  explicit BufferManager(std::size_t limit, std::shared_ptr<MemorySource> source = nullptr)
      : limit_(limit), source_(std::move(source)), granted_(source_ == nullptr ? limit : 0) {}
  static const std::shared_ptr<BufferManager>& of(const MemoryPool& pool) { return pool.manager_; }

  std::size_t limit() const { return limit_; }
  /// The most that the `PageCache` may hold when it is given this manager's mappings.
  std::size_t page_cache_limit() const { return page_cache_limit_; }
  Usage usage() const;
  Account read(const Account& account) const;

  /// Idle mappings are kept only while an account is open, and dropped whenever one closes. From
  /// now on pages are also evicted, as far as there are any, to grow by no more than `available`.
  void open(Account& account, std::size_t available);
  void close(Account& account) noexcept;

  /// Counts `bytes`, and evicts to make room. Throws `out_of_memory`, or what evicting the
  /// account's own pages throws.
  void charge(Account& account, std::size_t bytes);
  /// The same for a mapping. Returns an idle one, or null if the caller is to map it.
  std::byte* charge_mapping(Account& account, std::size_t bytes);
  /// For when the system has refused memory: frees a quarter of what is in use, and stays below
  /// that. False if nothing could be freed. Throws as `charge` does.
  bool retreat(const Account& requester);
  /// Frees up to `bytes` for the pool's owner, and returns how many it freed.
  std::size_t reclaim(std::size_t bytes);
  void release(Account& account, std::size_t bytes) noexcept;
  /// Also takes the mapping over.
  void release_mapping(Account& account, std::byte* mapping, std::size_t bytes) noexcept;

  /// For results, which are not counted: an idle mapping or null, and a way to give it back.
  std::byte* lend(std::size_t bytes) noexcept;
  bool adopt(std::byte* mapping, std::size_t bytes) noexcept;

  /// Queues `pages` for one eviction, unless they are queued.
  void unpin(Evictable& pages);
  /// Takes them off the queue, and waits for any thread that is evicting them.
  void withdraw(Evictable& pages) noexcept;

 private:
  using Lock = std::unique_lock<std::mutex>;

  std::byte* acquire(Account& account, std::size_t bytes, bool takes_idle);
  /// Asks the source for room for `bytes` more. False if it refuses, or that would pass the limit.
  bool ask_source(Lock& lock, std::size_t bytes, bool is_needed);
  /// Lets go of the lock, and gives the source what is unused, if that is more than `slack`.
  void give_back(Lock lock, std::size_t slack) noexcept;
  /// Makes what room it can for `bytes` more.
  void stay_within_available(Lock& lock, const Account& requester, std::size_t bytes);
  /// False if there is nothing to evict or to wait for.
  bool evict_some(Lock& lock, const Account& requester, bool only_its_own);
  void push_idle(std::byte* mapping, std::size_t bytes) noexcept;
  /// Null if there is none of that size.
  std::byte* pop_idle(std::size_t bytes) noexcept;
  /// Unmaps idle ones until at most `bytes` are in use. False if that was not enough.
  bool trim_to(std::size_t bytes) noexcept;

  const std::size_t limit_;
  const std::shared_ptr<MemorySource> source_;

  mutable std::mutex mutex_;
  std::condition_variable evicted_;
  Usage usage_;
  std::size_t granted_;        // Never below what is used. Without a source it is the limit.
  std::size_t available_ = 0;  // What the system can be expected to give in all.
  // A list for each size, linked through each mapping's first bytes.
  std::array<std::byte*, kHugePage / kLeastMapping + 1> idle_{};
  std::list<Evictable*> queue_;
  std::size_t evictors_ = 0;
  std::atomic<std::size_t> page_cache_limit_ = 0;
};

/// Throws `invalid_argument`, naming `what`, if `bytes` is too little to work with.
void check_memory_limit(const char* what, std::size_t bytes);
inline constexpr std::size_t kMinMemoryLimit = std::size_t{16} << 20;

}  // namespace keyfold::core
