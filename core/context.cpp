#include "core/context.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "core/fail.hpp"

namespace keyfold::core {
namespace {

/// The least share of the memory limit with which a thread is of any use.
constexpr std::size_t kMinThreadBytes = 8 * kMiB;
/// Wide rows go in shorter vectors, so that a vector's scratch stays about the size of L2.
constexpr std::size_t kVectorBytes = 256 * kKiB;
/// With fewer rows than this in a vector, dispatch takes longer than the work.
constexpr std::size_t kFewRows = 128;
/// Beyond this the small table is sized by its groups, or it would hold too few to reduce anything.
constexpr std::size_t kWideRowBytes = 2 * kKiB;

/// `tuning`, shrunk so that a thread's own tables and buffers take under half of its `share`.
Tuning fit(Tuning tuning, const Plan& plan, std::size_t share, std::size_t memory_limit) {
  const auto cap = [](std::size_t& size, std::size_t most) {
    size = std::min(size, std::max<std::size_t>(most, 1));
  };
  const std::size_t row_bytes = plan.widest_row_words() * sizeof(Word);
  const std::size_t vector_bytes =
      std::max(kVectorBytes, std::min(kFewRows * row_bytes, share / 32));
  cap(tuning.vector_rows, std::min(kMaxVectorRows, std::bit_floor(vector_bytes / row_bytes)));
  tuning.small_table_bytes *= ceil_div(row_bytes, kWideRowBytes);
  cap(tuning.small_table_bytes, share / 16);
  cap(tuning.large_table_bytes, share / 8);
  cap(tuning.array_bytes, share / 8);
  cap(tuning.publish_bytes, share / 8);
  cap(tuning.merge_table_bytes, share / 16);
  cap(tuning.early_merge_bytes, memory_limit / 4);
  cap(tuning.unpartitioned_groups, tuning.large_table_bytes / 4 / row_bytes);

  // A partition should fill several pages between two hand-overs, and a page hold several rows.
  const std::size_t least_partition_bytes = std::max(16 * kKiB, 8 * row_bytes);
  const std::size_t partitions = std::max<std::size_t>(2, share / 8 / least_partition_bytes);
  tuning.partition_bits = std::min<unsigned>(tuning.partition_bits, std::bit_width(partitions) - 1);
  cap(tuning.page_bytes, (share / 64) >> tuning.partition_bits);
  return tuning;
}

}  // namespace

Context::Context(Plan plan, std::size_t threads, std::size_t memory_limit,
                 std::optional<CancelToken> cancel)
    : plan_(std::move(plan)),
      threads_(std::clamp<std::size_t>(memory_limit / kMinThreadBytes, 1, threads)),
      tuning_(fit(Tuning::defaults(), plan_, memory_limit / threads_, memory_limit)),
      budget_(memory_limit, threads_, tuning_),
      cancel_(std::move(cancel)) {}

void Context::check_running() const {
  if (stopped_.load(std::memory_order_relaxed) || (cancel_ && cancel_->cancelled())) {
    fail(ErrorCode::cancelled, "the aggregation was cancelled");
  }
}

}  // namespace keyfold::core
