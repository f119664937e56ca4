#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <string_view>
#include <utility>
#include <vector>

#include "core/bytes.hpp"
#include "core/memory/budget.hpp"
#include "core/prefetch.hpp"
#include "core/word.hpp"

namespace keyfold::core {

/// A piece of a slab, aligned to a cache line. The slab is freed with its last page.
using Page = std::shared_ptr<std::byte>;

/// Cuts pages from slabs. Pages that will be freed together should come from one arena. Slabs start
/// small, so that a small query touches little memory.
class Arena {
 public:
  /// Results are not counted against the limit, and may outlive the aggregation.
  enum class Use { working_memory, results };

  explicit Arena(MemoryBudget& budget, Use use = Use::working_memory)
      : budget_(&budget), use_(use) {}

  Page allocate(std::size_t bytes);
  std::size_t bytes_given() const { return bytes_given_; }
  /// Makes the next slab a full-sized one, for a caller who knows that much more is coming.
  void expect_many() { next_slab_bytes_ = budget_->slab_bytes(); }

 private:
  std::shared_ptr<Buffer> new_slab(std::size_t bytes);

  MemoryBudget* budget_;
  Use use_;
  std::shared_ptr<Buffer> slab_;
  std::size_t slab_used_ = 0;
  std::size_t bytes_given_ = 0;
  std::size_t next_slab_bytes_ = 4 * kKiB;
};

struct StringPage {
  Page page;
  std::size_t bytes = 0;  ///< In use.
};

/// Copies of strings, one after the other on pages. They stay in place until the pages are freed.
class StringHeap {
 public:
  /// `arena` outlives the heap's use. Pages grow with the heap, up to `page_bytes`.
  StringHeap(Arena& arena, std::size_t page_bytes) : arena_(&arena), page_bytes_(page_bytes) {}

  /// With no alignment and any contents.
  char* allocate(std::size_t bytes) {
    if (bytes > room_) add_page(bytes);
    room_ -= bytes;
    return std::exchange(cursor_, cursor_ + bytes);
  }

  const char* copy(std::string_view text) {
    char* copied = allocate(text.size());
    copy_bytes(text.data(), text.size(), copied);
    return copied;
  }

  /// For a heap that is one of many: the processor follows only a few streams of writes by itself.
  void fetch_room() const {
    for (std::size_t at = kCacheLine; at <= 2 * kCacheLine; at += kCacheLine) {
      prefetch<Fetch::to_write>(cursor_ + std::min(at, room_));
    }
  }

  std::size_t bytes() const { return bytes_; }
  /// Empties the heap. Its strings live as long as the returned pages.
  std::vector<StringPage> take_pages();

 private:
  void add_page(std::size_t least_bytes);

  Arena* arena_;
  std::size_t page_bytes_;
  std::vector<StringPage> pages_;
  char* cursor_ = nullptr;
  std::size_t room_ = 0;
  std::size_t bytes_ = 0;
};

}  // namespace keyfold::core
