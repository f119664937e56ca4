#include "core/memory/arena.hpp"

#include <algorithm>
#include <utility>

#include "core/word.hpp"

namespace keyfold::core {
namespace {

/// Past this, faulting in a huge page is cheaper than faulting in small ones.
constexpr std::size_t kLargestSmallSlab = 256 * kKiB;
constexpr std::size_t kFirstHeapPage = 256;

}  // namespace

Page Arena::allocate(std::size_t bytes) {
  bytes = round_up(std::max<std::size_t>(bytes, 1), kCacheLine);
  bytes_given_ += bytes;
  const std::size_t full_size = budget_->slab_bytes();
  if (bytes > full_size / 2) {
    const std::shared_ptr<Buffer> own = new_slab(bytes);
    return {own, own->data()};
  }
  if (slab_ == nullptr || bytes > slab_->size() - slab_used_) {
    const std::size_t size = std::max(next_slab_bytes_, bytes);
    slab_ = new_slab(size);
    slab_used_ = 0;
    next_slab_bytes_ = size >= kLargestSmallSlab ? full_size : std::min(4 * size, full_size);
  }
  return {slab_, slab_->data() + std::exchange(slab_used_, slab_used_ + bytes)};
}

std::shared_ptr<Buffer> Arena::new_slab(std::size_t bytes) {
  if (use_ == Use::working_memory) return std::make_shared<Buffer>(*budget_, bytes);
  return std::make_shared<Buffer>(Buffer::for_results(*budget_, bytes));
}

std::vector<StringPage> StringHeap::take_pages() {
  if (!pages_.empty()) pages_.back().bytes -= room_;
  room_ = bytes_ = 0;
  return std::exchange(pages_, {});
}

void StringHeap::add_page(std::size_t least_bytes) {
  // A large string gets a page of its own size, so that little of any page is left unused.
  const std::size_t usual = std::min(std::max(bytes_, kFirstHeapPage), page_bytes_);
  const std::size_t size = least_bytes > usual / 4 && least_bytes > kFirstHeapPage
                               ? least_bytes
                               : std::max(usual, least_bytes);
  pages_.push_back({arena_->allocate(size), size});
  if (pages_.size() > 1) pages_.end()[-2].bytes -= room_;
  cursor_ = reinterpret_cast<char*>(pages_.back().page.get());
  room_ = size;
  bytes_ += size;
}

}  // namespace keyfold::core
