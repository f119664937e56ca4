#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <vector>

#include "core/backend.hpp"
#include "core/grouping/context.hpp"

namespace keyfold::detail {

/// Batches that have been read, to be handed out in morsels. A batch is released with its last
/// morsel, unless it is given back. Thread-safe.
class MorselQueue {
 public:
  struct Item {
    std::shared_ptr<const core::InputBatch> batch;
    core::Morsel morsel;
    bool ends_small_batch = false;  ///< Such a batch is worth giving back.
  };

  explicit MorselQueue(const core::Context& context) : context_(context) {}

  /// Also releases some of the batches that were given back.
  /// `position` is that of its first row.
  void push(std::shared_ptr<const core::InputBatch> batch, core::Word position);
  /// Adds a morsel to `items`, or several if batches are small, or none if nothing waits.
  void pop(std::vector<Item>& items);

  /// Leaves the batches of `items` for the reader to release. A producer's allocator takes several
  /// times as long if one thread frees what another allocates.
  void give_back(std::vector<Item>& items);
  /// Unless a morsel waits, sleeps for a moment, which spares the reader the cost of waking a
  /// thread.
  void nap_if_idle();
  /// For a helper that leaves: the reader may be waiting for a producer that needs them.
  void release_given_back() noexcept;

  /// Says that no more batches will come.
  void end();
  bool has_ended() const { return has_ended_; }

  /// The rows waiting.
  std::size_t rows() const { return rows_; }
  /// True if enough is waiting to keep all threads busy while the reader works on a morsel.
  bool is_full() const;

 private:
  struct Entry {
    std::shared_ptr<const core::InputBatch> batch;
    std::size_t bytes = 0;
    core::Word position = 0;
  };

  const core::Context& context_;
  std::mutex mutex_;
  std::condition_variable ended_;
  std::deque<Entry> entries_;
  std::deque<std::shared_ptr<const core::InputBatch>> given_back_;
  std::size_t next_row_ = 0;  // Of the first batch.
  // Written under the lock, and read without it.
  std::atomic<bool> has_ended_ = false;
  std::atomic<std::size_t> batches_ = 0;
  std::atomic<std::size_t> rows_ = 0;
  std::atomic<std::size_t> bytes_ = 0;
};

}  // namespace keyfold::detail
