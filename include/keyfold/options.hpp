#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "keyfold/arrow_abi.h"
#include "keyfold/memory_pool.hpp"

namespace keyfold {

/// Stops a running aggregation from another thread. Copies share one flag. Thread-safe.
class CancelToken {
 public:
  CancelToken() = default;
  /// A token that is also cancelled while `is_interrupted` returns true, as it would from an
  /// engine's own flag. Any thread calls that for each vector of rows. It must not throw.
  explicit CancelToken(std::function<bool()> is_interrupted) {
    state_->is_interrupted = std::move(is_interrupted);
  }

  /// Every aggregation that holds a copy fails with `cancelled`, within a vector's work.
  void cancel() const noexcept { state_->flag.store(true, std::memory_order_relaxed); }
  bool cancelled() const noexcept {
    return state_->flag.load(std::memory_order_relaxed) ||
           (state_->is_interrupted && state_->is_interrupted());
  }

 private:
  struct State {
    std::atomic<bool> flag = false;
    std::function<bool()> is_interrupted;
  };

  std::shared_ptr<State> state_ = std::make_shared<State>();
};

/// How far an aggregation has come.
struct Progress {
  std::uint64_t rows = 0;     ///< Input rows folded in.
  bool has_all_rows = false;  ///< True once the input has ended, and merging can start.
  double merged = 0;          ///< The share of the merging that is done: 0 to 1.
};

/// How to run a query. No option changes the groups. Set the fields by name: releases add more.
struct Options {
  /// An id from `devices()`, such as "cpu", "opencl:0", "cuda:0" or "hip:0"; a list of them with
  /// commas, which share the rows; or "auto": the CPU, or on a large input the GPUs that `tune`
  /// has found to be faster.
  std::string device = "auto";

  /// "auto"; on the CPU "global", "partitioned" or "spillable"; on a GPU "shared", "independent" or
  /// "workgroup_local". A forced device or strategy runs as forced or is refused. "global" and
  /// "partitioned" never spill.
  std::string strategy = "auto";
  /// How threads update the global table's states: "atomic", "locked", "thread_local" (fastest for
  /// few groups; memory grows with threads times groups), "hybrid" (private only for early and
  /// frequent groups), or "auto", which chooses from the data.
  std::string updates = "auto";

  /// Whether a thread aggregates rows in a table of its own before it partitions them: "always"
  /// (best for few or clustered groups), "never" (best when no key repeats), or "adaptive", which
  /// switches by the reduction it sees.
  std::string preaggregate = "adaptive";

  /// The most threads to use, the caller's included; 0 means the CPUs this process may use. Fewer
  /// run if `memory_limit` cannot feed them. For an `Aggregation`: how many sinks to plan for.
  int threads = 0;

  /// Bytes of working memory, at least 16 MiB. The default follows what the container or machine
  /// has left. Input batches and finished result batches do not count.
  std::optional<std::uint64_t> memory_limit{};
  /// A limit to share with other aggregations. `memory_limit`, if it is set, holds as well.
  std::optional<MemoryPool> memory_pool{};
  /// The folder for what does not fit in memory. Empty means $TMPDIR, or else the first of /tmp
  /// and /var/tmp that is on a disk.
  std::string spill_dir{};

  /// Bytes of a GPU's memory, at least 1 MiB. The default is half of what is free. Groups beyond
  /// it, or beyond what the driver grants, are moved to the host.
  std::optional<std::uint64_t> device_memory_limit{};

  /// On a GPU, the work groups for each compute unit (up to 1,024) and the work items in each. Both
  /// are powers of two, or 0 for the tuned one.
  int groups_per_unit = 0;
  int group_size = 0;
  /// On a GPU, whether to search for the fastest configuration on the query's own blocks, and to
  /// keep what is found in the tuning cache. What the options above give is not searched.
  /// Without it the cache is not read either.
  bool autotune = true;

  /// "single" takes rows and gives groups. For an aggregation that is spread over processes,
  /// "partial" takes rows and gives states, "merge" takes and gives states, and "final" takes
  /// states and gives groups.
  std::string step = "single";
  /// For "merge" and "final": the schema of the rows that the states came from. It stays the
  /// caller's, and is read only by the call that gets these options.
  const ArrowSchema* input_schema = nullptr;

  /// A guess at the number of groups. It may be wrong by any factor.
  std::optional<std::uint64_t> expected_groups{};

  std::optional<CancelToken> cancel{};
  /// Called on the calling thread, about once for every 50 ms spent in `group_by`, in
  /// `group_by_stream` or in reading the result stream, and so never for a short aggregation.
  /// Returning false cancels it.
  std::function<bool(const Progress&)> on_progress{};

  /// Gives float `sum` and `mean` the same bits in any order of rows and on any device. Functions
  /// that cannot promise that, such as the variance family, are refused. All steps must agree.
  bool reproducible = false;

  /// On a GPU, times each kernel and each copy for `Stats`. That slows them a little.
  bool profile = false;

  /// Leaves a `Result` on the GPU that the input is on, or else on the first one that `device`
  /// names, for `Result::to_device_arrow`. It has no effect if there is no such GPU.
  bool result_on_device = false;

  /// Promises that until the input ends, no dictionary is changed and no other takes its address,
  /// even after its batch is released. Batches that share one are then recognised at no cost.
  /// Without the promise it is compared with a copy, if it has at most 256 bytes a row of the
  /// batch.
  bool stable_dictionaries = false;

  /// Promises that rows with equal keys are adjacent, and in the push API that they go to one sink.
  /// Groups then leave as they end: `group_by_stream` reads only as much input as the next groups
  /// need, and `Aggregation::take_ready` gives them.
  bool sorted_input = false;

  /// For a "partial" step of the pull API: the place of its rows among those of all parts, below
  /// 2^27. A query that depends on row order needs it, and each part needs another.
  std::optional<std::uint64_t> part{};

  /// Lets a "partial" or "merge" step give its states when its memory is full, instead of spilling
  /// them, and pass rows on while grouping does not reduce them. A key may then have several rows.
  /// They leave as those of `sorted_input` do.
  bool emit_early = false;

  /// The most rows of an output batch, up to 131,072; 0 means 32,768.
  std::uint64_t batch_rows = 0;
  /// Marks the counts and `grouping` as not nullable in the output's schema.
  bool non_null_counts = false;
  /// Creates `spill_dir` when the first file is needed, instead of requiring that it exists.
  bool create_spill_dir = false;
};

}  // namespace keyfold
