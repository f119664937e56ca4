#pragma once

#include <algorithm>
#include <cstring>
#include <string_view>
#include <utility>

#include "core/memory/budget.hpp"

namespace keyfold::core {

/// Bytes that grow at their end, and count against a budget. They may move when they do.
class ByteBuffer {
 public:
  explicit ByteBuffer(MemoryBudget& budget) : budget_(&budget) {}

  /// Adds `count` bytes for the caller to write.
  char* extend(std::size_t count) {
    if (count > memory_.capacity() - size_) [[unlikely]] {
      make_room(count);
    }
    return memory_.data() + std::exchange(size_, size_ + count);
  }
  void append(std::string_view bytes) {
    if (!bytes.empty()) std::memcpy(extend(bytes.size()), bytes.data(), bytes.size());
  }
  void push(char byte) { *extend(1) = byte; }
  /// Takes the last bytes back.
  void drop(std::size_t count) { size_ -= count; }
  void clear() { size_ = 0; }

  char* data() const { return memory_.data(); }
  std::size_t size() const { return size_; }
  std::string_view view() const { return {memory_.data(), size_}; }

 private:
  [[gnu::noinline]] void make_room(std::size_t count) {
    memory_.grow(*budget_, std::max(size_ + count, size_ + size_ / 2 + kKiB));
  }

  MemoryBudget* budget_;
  Array<char> memory_;
  std::size_t size_ = 0;
};

}  // namespace keyfold::core
