#pragma once

#include <array>
#include <cstddef>
#include <mutex>

namespace keyfold::core {

/// Keeps freed huge pages for the next request of any aggregation, since the system takes longer to
/// supply a page than keyfold takes to fill it. While they lie here the system may take them back,
/// if it runs short. Thread-safe.
class PageCache {
 public:
  static constexpr std::size_t kDefaultLimit = std::size_t{1} << 30;

  static PageCache& of_process();

  /// Pages with any contents, or null. If none are long enough it frees as many bytes instead, so
  /// that the cache never adds to a peak.
  std::byte* take(std::size_t bytes) noexcept;
  /// Takes a mapping over. It is kept if it is of huge pages and the cache then has at most `most`.
  void give(std::byte* pages, std::size_t bytes, std::size_t most) noexcept;

  /// False if there was nothing to free.
  bool shrink_to(std::size_t bytes) noexcept;
  void set_limit(std::size_t bytes) noexcept;
  std::size_t bytes() const noexcept;

 private:
  struct Extent {
    std::byte* start = nullptr;
    std::size_t bytes = 0;
  };

  /// These need the lock.
  void remove(Extent& extent) noexcept { extent = extents_[--count_]; }
  bool free_beyond(std::size_t bytes) noexcept;

  mutable std::mutex mutex_;
  std::array<Extent, 512> extents_;  // No two of the first `count_` touch.
  std::size_t count_ = 0;
  std::size_t bytes_ = 0;
  std::size_t limit_ = kDefaultLimit;
};

}  // namespace keyfold::core
