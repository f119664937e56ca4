#pragma once

#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <vector>

#include "core/arrow/export.hpp"
#include "core/context.hpp"
#include "core/partitions/state_store.hpp"

namespace keyfold::core {

/// The last phase: partitions still to merge, and batches ready to hand out. It starts no thread;
/// those that call it do the work. Thread-safe.
class ResultQueue {
 public:
  /// Takes everything out of `store`.
  ResultQueue(const Context& context, StateStore& store);
  ResultQueue(const ResultQueue&) = delete;
  ResultQueue& operator=(const ResultQueue&) = delete;
  ~ResultQueue();

  /// The rows and states that there were to merge: a measure of the work.
  std::size_t rows_to_merge() const { return rows_to_merge_; }

  /// Merges or splits one partition. False if none was waiting. If it throws, call `clear`.
  bool work();
  /// A batch that is ready, or null.
  SharedBatch pop();
  /// Waits until there is a batch to pop or a partition to work on. False if there never will be.
  bool wait();
  /// Drops all that is waiting.
  void clear() noexcept;

 private:
  struct Worker;

  const Context& context_;
  std::size_t rows_to_merge_ = 0;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Partition> partitions_;
  std::deque<SharedBatch> batches_;
  std::vector<std::unique_ptr<Worker>> idle_workers_;
  std::size_t running_ = 0;
  bool is_cleared_ = false;
};

}  // namespace keyfold::core
