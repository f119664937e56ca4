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

/// Wider rows are handed over in larger lots, which leave less of their last pages unused.
constexpr std::size_t kUsualRowBytes = 64;
constexpr std::size_t kMostPublishFactor = 4;

/// Unpartitioned groups of all threads take about a millisecond to merge. Partitioning the least of
/// them takes as long.
constexpr std::size_t kLooseGroups = 32768;
constexpr std::size_t kLeastLooseGroups = 4096;

/// A pool is laid out for this many aggregations at once, until more have joined it.
constexpr std::size_t kUsualPoolMembers = 8;

/// `tuning`, shrunk so that a thread's own tables and buffers take under half of its `share`.
Tuning fit(Tuning tuning, const Plan& plan, std::size_t share, std::size_t threads) {
  const auto cap = [](std::size_t& size, std::size_t most) {
    size = std::min(size, std::max<std::size_t>(most, 1));
  };
  const std::size_t row_bytes = plan.widest_row_words() * sizeof(Word);
  const std::size_t vector_bytes =
      std::max(std::min(kVectorBytes, share / 8), std::min(kFewRows * row_bytes, share / 32));
  cap(tuning.vector_rows, std::min(kMaxVectorRows, std::bit_floor(vector_bytes / row_bytes)));
  tuning.small_table_bytes *= ceil_div(row_bytes, kWideRowBytes);
  cap(tuning.small_table_bytes, share / 16);
  cap(tuning.large_table_bytes, share / 8);
  cap(tuning.array_bytes, std::max(Tuning::kUsualArrayBytes, 2 * tuning.array_bytes / threads));
  cap(tuning.array_bytes, share / 8);
  cap(tuning.bundle_bytes, share / 32);
  cap(tuning.global_table_bytes, share / 8);
  const std::size_t raw_bytes = plan.raw_row_words() * sizeof(Word);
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
  cap(tuning.unpartitioned_groups, std::max(kLeastLooseGroups, kLooseGroups / threads));
  cap(tuning.unpartitioned_groups, tuning.large_table_bytes / 4 / row_bytes);

  // A partition should fill several pages between two hand-overs, and a page hold several rows.
  const std::size_t least_partition_bytes = std::max(16 * kKiB, 8 * row_bytes);
  const std::size_t partitions = std::max<std::size_t>(2, share / 8 / least_partition_bytes);
  tuning.partition_bits = std::min<unsigned>(tuning.partition_bits, std::bit_width(partitions) - 1);
  cap(tuning.page_bytes, share / 256);
  return tuning;
}

/// The memory to fit the sizes to. In a pool the rest is used too, but only for unpinned pages.
std::size_t memory_to_plan_for(const Resources& resources) {
  const std::size_t own = std::min(resources.memory_limit, resources.memory_available);
  if (resources.pool == nullptr) return own;
  const std::size_t members =
      std::max(kUsualPoolMembers, 2 * resources.pool->usage().open_accounts);
  return std::min(own, std::max(resources.pool->limit() / members, kMinThreadBytes));
}

/// What each thread fills side by side: the groups, their lists, and each second grouping.
std::size_t parts_of(const Plan& plan) {
  return 1 + (plan.keeps_all_values() ? 1 : 0) + plan.refinements().size();
}

}  // namespace

Context::Context(Plan plan, const Resources& resources)
    : Context(std::move(plan), resources, memory_to_plan_for(resources)) {}

Context::Context(Plan plan, const Resources& resources, std::size_t planned_bytes)
    : whole_(*this),
      plan_(std::move(plan)),
      threads_(std::clamp<std::size_t>(planned_bytes / parts_of(plan_) / kMinThreadBytes, 1,
                                       resources.threads)),
      share_(planned_bytes / parts_of(plan_) /
             (resources.are_callers_threads ? resources.threads : threads_)),
      tuning_(fit(Tuning::defaults(), plan_, share_, threads_)),
      budget_(std::in_place, resources.memory_limit, resources.memory_available, resources.pool,
              share_, tuning_),
      counters_(std::make_shared<Counters>(threads_)),
      cancel_(resources.cancel) {
  if (resources.spill_dir) spill_folder_.emplace(*resources.spill_dir, threads_);
  const std::vector<Field>& fields = plan_.input().fields();
  for (std::size_t i = 0; i < fields.size(); ++i) {
    if (fields[i].ranks_of) orders_.try_emplace(i, fields[*fields[i].ranks_of]);
  }
  for (const Plan& refinement : plan_.refinements()) {
    const Tuning tuning = fit(Tuning::defaults(), refinement, share_, threads_);
    refinements_.push_back(std::unique_ptr<Context>(
        new Context(*this, refinement, tuning, std::make_shared<Counters>(threads_))));
  }
}

Context::Context(const Context& whole, Plan plan, const Tuning& tuning,
                 std::shared_ptr<Counters> counters)
    : whole_(whole),
      plan_(std::move(plan)),
      threads_(whole.threads_),
      share_(whole.share_),
      tuning_(tuning),
      counters_(std::move(counters)) {}

std::unique_ptr<Context> Context::with_keys(KeyLayout keys) const {
  return std::unique_ptr<Context>(
      new Context(whole_, plan_.with_keys(std::move(keys)), tuning_, counters_));
}

InputBatch Context::admit(Batch batch, const InputBatch* previous) const {
  const std::vector<Field>& fields = plan_.input().fields();
  InputBatch input(std::move(batch), plan_.input(), previous);
  for (std::size_t i = 0; i < fields.size() && input.rows() > 0; ++i) {
    const bool is_known =
        previous != nullptr && previous->rows() > 0 &&
        previous->column(i).dictionary_serial == input.column(i).dictionary_serial;
    if (fields[i].must_be_sorted && !is_known) check_sorted(input.column(i));
    if (const std::optional<std::size_t>& source = fields[i].ranks_of) {
      input.set_ranks(i, is_known ? previous->column(i).ranks
                                  : whole_.orders_.at(i).add(input.column(*source)));
    }
  }
  return input;
}

std::size_t Context::limit() const { return budget().limit() / parts_of(whole_.plan_); }

void Context::check_running() const {
  if (is_stopped()) fail(ErrorCode::cancelled, "the aggregation was cancelled");
}

}  // namespace keyfold::core
