#include "keyfold/memory_pool.hpp"

#include "core/fail.hpp"
#include "core/memory/buffer_manager.hpp"

namespace keyfold {

MemoryPool::MemoryPool(std::uint64_t limit) : MemoryPool(limit, nullptr) {}

MemoryPool::MemoryPool(std::uint64_t limit, std::shared_ptr<MemorySource> source) {
  core::check_memory_limit("a memory pool's limit", limit);
  manager_ = core::with_errors(
      [&] { return std::make_shared<core::BufferManager>(limit, std::move(source)); });
}

std::uint64_t MemoryPool::reclaim(std::uint64_t bytes) const {
  return core::with_errors([&] { return manager_->reclaim(bytes); });
}

std::uint64_t MemoryPool::limit() const noexcept { return manager_->limit(); }
std::uint64_t MemoryPool::used() const noexcept { return manager_->usage().used; }
std::uint64_t MemoryPool::peak() const noexcept { return manager_->usage().peak; }

}  // namespace keyfold
