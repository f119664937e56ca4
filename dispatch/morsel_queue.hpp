#pragma once

#include <deque>
#include <memory>
#include <mutex>
#include <vector>

#include "core/backend.hpp"
#include "core/context.hpp"

namespace keyfold::detail {

/// Batches that have been read, to be handed out in morsels. A batch is released with its last
/// morsel. Thread-safe.
class MorselQueue {
 public:
  struct Item {
    std::shared_ptr<const core::InputBatch> batch;
    core::Morsel morsel;
  };

  explicit MorselQueue(const core::Context& context) : context_(context) {}

  void push(std::shared_ptr<const core::InputBatch> batch);
  /// Adds a morsel to `items`, or several if batches are small, or none if nothing waits.
  void pop(std::vector<Item>& items);

  /// The rows waiting.
  std::size_t rows() const;
  /// True if enough is waiting to keep all threads busy while the reader works on a morsel.
  bool is_full() const;

 private:
  struct Entry {
    std::shared_ptr<const core::InputBatch> batch;
    std::size_t bytes = 0;
  };

  const core::Context& context_;
  mutable std::mutex mutex_;
  std::deque<Entry> entries_;
  std::size_t next_row_ = 0;  // Of the first batch.
  std::size_t rows_ = 0;
  std::size_t bytes_ = 0;
};

}  // namespace keyfold::detail
