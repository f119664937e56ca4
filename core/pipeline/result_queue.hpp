#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <variant>
#include <vector>

#include "core/arrow/export.hpp"
#include "core/pipeline/pipeline.hpp"

namespace keyfold::core {

/// The last phase: groups still to merge, and batches ready to hand out. It starts no thread; those
/// that call it do the work. Thread-safe.
///
/// It merges the pipeline's groupings in order, each in one *stage* of tasks, and passes the merged
/// groups to the grouping's edge. A stage starts when the one before has ended. A back end's table
/// that is not all that its store holds is first partitioned, in a stage of its own. If the output
/// has an order, a last stage sorts its ranges side by side, and their batches are released in
/// turn.
class ResultQueue {
 public:
  /// `pipeline` has all its input, and outlives the queue.
  explicit ResultQueue(Pipeline& pipeline);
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
  struct Worker;
  /// Pieces of a back end's table. They are merged groups as they stand if `is_only_source`.
  /// Otherwise they are handed to the store.
  struct TablePieces {
    std::shared_ptr<SharedGroups> table;
    std::size_t first = 0;
    std::size_t end = 0;
    bool is_only_source = false;
  };
  /// A worker whose stage has ended closes its edge.
  struct CloseEdge {
    std::shared_ptr<Worker> worker;
  };
  struct NextStage {};
  using Task = std::variant<Partition, TablePieces, CloseEdge, NextStage,
                            std::shared_ptr<PostponedGroups>, SortRange>;

  std::vector<Task> start_next_stage();
  /// Returns the tasks that follow from it.
  std::vector<Task> run(std::shared_ptr<Worker>& worker, Task task);
  /// The same for a range of the sorted output.
  std::vector<Task> sort(SortRange range, BatchWriter::Written& written);
  /// With the lock held. Batches of the sorted output have the `rank` of their first group.
  void release(BatchWriter::Written written, std::optional<std::size_t> rank);
  /// With the lock held, when no task is waiting or running.
  void end_stage();

  Pipeline& pipeline_;
  const Context& context_;
  std::size_t grouping_ = 0;  // That of the current stage.
  std::size_t next_grouping_ = 0;
  std::size_t rows_to_merge_ = 0;
  std::atomic<std::size_t> rows_merged_ = 0;
  std::mutex oversized_;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Task> tasks_;
  std::deque<SharedBatch> batches_;
  std::size_t ready_bytes_ = 0;
  std::map<std::size_t, BatchWriter::Written>
      early_;  // By rank: sorted batches that wait their turn.
  std::size_t early_bytes_ = 0;
  std::size_t next_rank_ = 0;
  std::vector<std::shared_ptr<Worker>> idle_workers_;
  std::size_t running_ = 0;
  bool is_cleared_ = false;
};

}  // namespace keyfold::core
