#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <vector>

namespace keyfold::gpu::stand_in {

/// One allocation. It starts as rubbish, between margins that show a kernel's stray writes.
class Block {
 public:
  explicit Block(std::size_t bytes);

  std::byte* data() const { return data_; }
  std::size_t size() const { return size_; }
  bool has_intact_margins() const;

 private:
  std::size_t size_;
  std::vector<std::byte> storage_;
  std::byte* data_;
};

/// A device's own or pinned memory. Queued work shares the ownership of what it will touch.
class Memory {
 public:
  enum class Place { device, host };

  Memory(Place place, std::size_t capacity)
      : place_(place), kind_(place == Place::device ? "memory" : "pinned"), capacity_(capacity) {}

  void* allocate(std::size_t bytes);
  void free(const void* start);
  /// The block that holds the whole range.
  std::shared_ptr<Block> holding(const void* start, std::size_t bytes) const;
  /// The same, or null if there is none.
  std::shared_ptr<Block> find(const void* start, std::size_t bytes) const;
  bool empty() const { return blocks_.empty(); }
  std::size_t room() const;

 private:
  Place place_;
  const char* kind_;
  std::size_t capacity_;
  std::size_t used_ = 0;
  std::map<const void*, std::shared_ptr<Block>> blocks_;
};

}  // namespace keyfold::gpu::stand_in
