#include "tests/gpu/stand_in/memory.hpp"

#include <algorithm>
#include <cstdint>

#include "tests/gpu/stand_in/refusal.hpp"

namespace keyfold::gpu::stand_in {
namespace {

/// Also the alignment that both vendors give an allocation.
constexpr std::size_t kMargin = 256;
constexpr std::byte kRubbish{0xA5};

}  // namespace

Block::Block(std::size_t bytes) : size_(bytes), storage_(bytes + 3 * kMargin, kRubbish) {
  const auto address = reinterpret_cast<std::uintptr_t>(storage_.data());
  data_ = storage_.data() + 2 * kMargin - address % kMargin;
}

bool Block::has_intact_margins() const {
  return std::count(data_ - kMargin, data_, kRubbish) == kMargin &&
         std::count(data_ + size_, data_ + size_ + kMargin, kRubbish) == kMargin;
}

std::size_t Memory::room() const {
  const std::size_t ours =
      place_ == Place::device ? std::min(capacity_, uncrowded_bytes()) : capacity_;
  return ours - std::min(ours, used_);
}

void* Memory::allocate(std::size_t bytes) {
  require(bytes != 0, Reason::invalid_value, "an allocation of no bytes");
  fail_if_wanted(Call::allocation, Reason::out_of_memory);
  if (bytes > room()) throw Refusal{Reason::out_of_memory, {}};
  const auto block = std::make_shared<Block>(bytes);
  blocks_[block->data()] = block;
  used_ += bytes;
  count_handles(kind_, 1);
  return block->data();
}

void Memory::free(const void* start) {
  const auto node = blocks_.extract(start);
  require(!node.empty(), Reason::invalid_value, "not an allocation of this kind and device");
  used_ -= node.mapped()->size();
  is_to_fail(Call::freeing);
  count_handles(kind_, -1);
  require(node.mapped().use_count() == 1, Reason::invalid_value, "queued work still uses it");
}

std::shared_ptr<Block> Memory::find(const void* start, std::size_t bytes) const {
  if (auto next = blocks_.upper_bound(start); next != blocks_.begin()) {
    const std::shared_ptr<Block>& block = (--next)->second;
    const std::size_t offset = static_cast<const std::byte*>(start) - block->data();
    if (offset <= block->size() && bytes <= block->size() - offset) return block;
  }
  return nullptr;
}

std::shared_ptr<Block> Memory::holding(const void* start, std::size_t bytes) const {
  if (std::shared_ptr<Block> block = find(start, bytes)) return block;
  throw Refusal{Reason::invalid_value,
                std::string("the range is not inside one live '") + kind_ + "' allocation"};
}

}  // namespace keyfold::gpu::stand_in
