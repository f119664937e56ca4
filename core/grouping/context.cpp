#include "core/grouping/context.hpp"

#include <algorithm>
#include <bit>

#include "core/fail.hpp"

namespace keyfold::core {
namespace {

/// Wide rows go in shorter vectors, so that a vector's scratch stays about the size of L2.
constexpr std::size_t kVectorBytes = 256 * kKiB;
/// With fewer rows than this in a vector, dispatch takes longer than the work.
constexpr std::size_t kFewRows = 128;
/// Beyond this the small table is sized by its groups, or it would hold too few to reduce anything.
constexpr std::size_t kWideRowBytes = 2 * kKiB;

/// Wider rows are handed over in larger lots, which leave less of their last pages unused.
constexpr std::size_t kUsualRowBytes = 64;
constexpr std::size_t kMostPublishFactor = 4;

/// One thread merges the first number of unpartitioned groups in about a millisecond. Partitioning
/// the second number of groups takes as long.
constexpr std::size_t kUnpartitionedGroups = 32768;
constexpr std::size_t kLeastUnpartitionedGroups = 4096;

/// `tuning`, shrunk so that a thread's own tables and buffers take under half of its `share`.
Tuning fit(Tuning tuning, const GroupingLayout& layout, std::size_t share, std::size_t threads) {
  const auto cap = [](std::size_t& size, std::size_t most) {
    size = std::min(size, std::max<std::size_t>(most, 1));
  };
  const std::size_t row_bytes = layout.widest_row_words() * sizeof(Word);
  const std::size_t vector_bytes =
      std::max(std::min(kVectorBytes, share / 8), std::min(kFewRows * row_bytes, share / 32));
  cap(tuning.vector_rows, std::min(kMaxVectorRows, std::bit_floor(vector_bytes / row_bytes)));
  const std::size_t growth_bytes = layout.states.growth_bytes();
  if (growth_bytes > 0) cap(tuning.vector_rows, std::bit_floor(share / 32 / growth_bytes));
  tuning.small_table_bytes *= ceil_div(row_bytes + growth_bytes, kWideRowBytes);
  cap(tuning.small_table_bytes, share / 16);
  cap(tuning.large_table_bytes, share / 8);
  cap(tuning.array_bytes, std::max(Tuning::kUsualArrayBytes, 2 * tuning.array_bytes / threads));
  cap(tuning.array_bytes, share / 8);
  cap(tuning.bundle_bytes, share / 32);
  const std::size_t raw_bytes =
      (layout.keys.full_words + layout.states.input_words()) * sizeof(Word);
  tuning.publish_bytes *=
      std::clamp<std::size_t>(ceil_div(raw_bytes, kUsualRowBytes), 1, kMostPublishFactor);
  cap(tuning.publish_bytes, share / 8);
  // Results do not count against the limit. Those that wait stay under a tenth of it, and a bit.
  const std::size_t task_bytes = share / 16 + 4 * kMiB / threads;
  cap(tuning.merge_memory_bytes, std::min(share / 6, task_bytes));
  cap(tuning.merge_table_bytes, tuning.merge_memory_bytes);
  cap(tuning.task_output_bytes, task_bytes);
  cap(tuning.ready_bytes, share * threads / 32 + 8 * kMiB);
  cap(tuning.early_merge_bytes, share * threads / 4);
  cap(tuning.unpartitioned_groups,
      std::max(kLeastUnpartitionedGroups, kUnpartitionedGroups / threads));
  cap(tuning.unpartitioned_groups, tuning.large_table_bytes / 4 / row_bytes);

  // A partition should fill several pages between two hand-overs, and a page hold several rows.
  const std::size_t least_partition_bytes = std::max(16 * kKiB, 8 * row_bytes);
  const std::size_t partitions = std::max<std::size_t>(2, share / 8 / least_partition_bytes);
  tuning.partition_bits = std::min<unsigned>(tuning.partition_bits, std::bit_width(partitions) - 1);
  cap(tuning.page_bytes, share / 256);
  return tuning;
}

}  // namespace

Context::Context(Workspace& workspace, const GroupingLayout& layout)
    : workspace_(workspace),
      layout_(layout),
      tuning_(fit(workspace.tuning(), layout_, share(), threads())),
      counters_(std::make_shared<Counters>(threads())) {}

Context::Context(const Context& other, const GroupingLayout& layout)
    : workspace_(other.workspace_),
      layout_(layout),
      tuning_(other.tuning_),
      counters_(other.counters_) {}

void Context::check_running() const {
  if (workspace_.is_stopped()) fail(ErrorCode::cancelled, "the aggregation was cancelled");
}

}  // namespace keyfold::core
