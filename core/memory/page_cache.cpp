#include "core/memory/page_cache.hpp"

#include <algorithm>
#include <span>
#include <utility>

#include "core/memory/mapping.hpp"
#include "core/per_process.hpp"

namespace keyfold::core {

PageCache& PageCache::of_process() { return per_process<PageCache>(); }

std::byte* PageCache::take(std::size_t bytes) noexcept {
  if (bytes % kHugePage != 0) return nullptr;
  const std::lock_guard lock(mutex_);
  Extent* best = nullptr;
  for (Extent& extent : std::span(extents_.data(), count_)) {
    if (extent.bytes >= bytes && (best == nullptr || extent.bytes < best->bytes)) best = &extent;
  }
  if (best == nullptr) {
    free_beyond(bytes_ - std::min(bytes_, bytes));
    return nullptr;
  }
  std::byte* pages = std::exchange(best->start, best->start + bytes);
  bytes_ -= bytes;
  best->bytes -= bytes;
  if (best->bytes == 0) remove(*best);
  return pages;
}

void PageCache::give(std::byte* pages, std::size_t bytes, std::size_t most) noexcept {
  if (bytes % kHugePage != 0 || bytes > most || pages != align_up(pages, kHugePage)) {
    return unmap_pages(pages, bytes);
  }
  mark_reclaimable(pages, bytes);
  std::unique_lock lock(mutex_);
  if (bytes_ + bytes > std::min(most, limit_) || count_ == extents_.size()) {
    lock.unlock();
    return unmap_pages(pages, bytes);
  }
  bytes_ += bytes;
  Extent joined{pages, bytes};
  for (std::size_t i = count_; i-- > 0;) {
    Extent& other = extents_[i];
    if (other.start + other.bytes != pages && other.start != pages + bytes) continue;
    joined = {std::min(joined.start, other.start), joined.bytes + other.bytes};
    remove(other);
  }
  extents_[count_++] = joined;
}

// The short extents go first, since a long one serves any request.
bool PageCache::free_beyond(std::size_t bytes) noexcept {
  if (bytes_ <= bytes) return false;
  while (bytes_ > bytes) {
    Extent& extent =
        *std::ranges::min_element(extents_.data(), extents_.data() + count_, {}, &Extent::bytes);
    const std::size_t excess = std::min(extent.bytes, bytes_ - bytes / kHugePage * kHugePage);
    extent.bytes -= excess;
    bytes_ -= excess;
    unmap_pages(extent.start + extent.bytes, excess);
    if (extent.bytes == 0) remove(extent);
  }
  return true;
}

bool PageCache::shrink_to(std::size_t bytes) noexcept {
  const std::lock_guard lock(mutex_);
  return free_beyond(bytes);
}

void PageCache::set_limit(std::size_t bytes) noexcept {
  const std::lock_guard lock(mutex_);
  limit_ = bytes;
  free_beyond(bytes);
}

std::size_t PageCache::bytes() const noexcept {
  const std::lock_guard lock(mutex_);
  return bytes_;
}

}  // namespace keyfold::core
