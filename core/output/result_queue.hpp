#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <variant>
#include <vector>

#include "core/arrow/export.hpp"
#include "core/context.hpp"
#include "core/output/postponed_groups.hpp"
#include "core/partitions/state_store.hpp"

namespace keyfold::core {

/// The last phase: groups still to merge, and batches ready to hand out. It starts no thread; those
/// that call it do the work. Thread-safe.
///
/// It works in stages, each of which starts when the one before has ended: each refinement's store,
/// whose groups become items of the whole query's, and then that one. If keys were packed, the
/// smaller of the plain store and the packed one comes before the other. A table that is not all
/// that its store holds takes a stage of its own.
class ResultQueue {
 public:
  /// Takes everything out of `store`, which outlives it.
  ResultQueue(const Context& context, StateStore& store);
  ResultQueue(const ResultQueue&) = delete;
  ResultQueue& operator=(const ResultQueue&) = delete;
  ~ResultQueue();

  /// The rows and states that there were to merge: a measure of the work.
  std::size_t rows_to_merge() const { return rows_to_merge_; }
  /// The share of those that have become results, from 0 to 1.
  double merged() const;

  /// Does one task, unless none is left or about `enough_bytes` of batches are ready: then returns
  /// false. If it throws, call `clear`.
  bool work(std::size_t enough_bytes);
  /// A batch that is ready, or null.
  SharedBatch pop();
  /// Waits until there is a batch to pop or a task to do. False if there never will be.
  bool wait();
  /// Drops all that is waiting.
  void clear() noexcept;

 private:
  struct Outcome;
  struct Worker;
  /// Pieces of a back end's table. They are merged groups as they stand if `is_whole`. Otherwise
  /// they are handed to the store.
  struct TablePart {
    std::shared_ptr<SharedGroups> table;
    std::size_t first = 0;
    std::size_t end = 0;
    bool is_whole = false;
  };
  /// A worker whose stage has ended hands over what it holds.
  struct Retire {
    std::shared_ptr<Worker> worker;
  };
  struct NextStage {};
  using Task =
      std::variant<Partition, TablePart, Retire, NextStage, std::shared_ptr<PostponedGroups>>;

  std::vector<Task> start_next_stage();
  std::shared_ptr<Worker> make_worker();
  Outcome run(std::shared_ptr<Worker>& worker, Task task);
  /// With the lock held, when no task is waiting or running.
  void end_stage();

  const Context& context_;
  StateStore& store_;
  std::deque<StateStore*> stages_;  // Those to come.
  StateStore* stage_ = nullptr;
  StateStore* last_stage_ = nullptr;
  std::shared_ptr<const KeyPacking> packing_;
  std::size_t rows_to_merge_ = 0;
  std::atomic<std::size_t> rows_merged_ = 0;
  std::mutex oversized_;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Task> tasks_;
  std::deque<SharedBatch> batches_;
  std::size_t ready_bytes_ = 0;
  std::vector<std::shared_ptr<Worker>> idle_workers_;
  std::size_t running_ = 0;
  bool is_cleared_ = false;
};

}  // namespace keyfold::core
