#include "core/workspace.hpp"

#include <algorithm>
#include <utility>

namespace keyfold::core {
namespace {

/// The least share of the memory limit with which a thread is of any use.
constexpr std::size_t kMinThreadBytes = 8 * kMiB;
/// The least that one thread needs to fill one grouping.
constexpr std::size_t kMinGroupingBytes = 2 * kMiB;
/// So few groupings never take turns, which on small batches leaves many small runs.
constexpr std::size_t kMinConcurrentGroupings = 8;
/// A pool is laid out for this many aggregations at once, until more have joined it.
constexpr std::size_t kUsualPoolMembers = 8;

/// The memory to fit the sizes to. In a pool the rest is used too, but only for unpinned pages.
std::size_t memory_to_plan_for(const Resources& resources) {
  const std::size_t own = std::min(resources.memory_limit, resources.memory_available);
  if (resources.pool == nullptr) return own;
  const std::size_t members =
      std::max(kUsualPoolMembers, 2 * resources.pool->usage().open_accounts);
  return std::min(own, std::max(resources.pool->limit() / members, kMinThreadBytes));
}

std::size_t count_concurrent_groupings(const Plan& plan, std::size_t thread_bytes) {
  const std::size_t filled = std::ranges::count_if(plan.groupings(), &PlannedGrouping::takes_input);
  return std::min(filled, std::max(thread_bytes / kMinGroupingBytes, kMinConcurrentGroupings));
}

}  // namespace

Workspace::Workspace(Plan plan, const Resources& resources)
    : plan_(std::move(plan)),
      tuning_(resources.tuning),
      planned_bytes_(memory_to_plan_for(resources)),
      concurrent_groupings_(count_concurrent_groupings(
          plan_, planned_bytes_ / (resources.are_callers_threads ? resources.threads : 1))),
      threads_(std::clamp<std::size_t>(planned_bytes_ / concurrent_groupings_ / kMinThreadBytes, 1,
                                       resources.threads)),
      share_(planned_bytes_ / concurrent_groupings_ /
             (resources.are_callers_threads ? resources.threads : threads_)),
      budget_(resources.memory_limit, resources.memory_available, resources.pool, share_, tuning_),
      cancel_(resources.cancel) {
  if (resources.spill_dir) spill_folder_.emplace(*resources.spill_dir, threads_);
  const std::vector<Field>& fields = plan_.input().fields();
  for (std::size_t i = 0; i < fields.size(); ++i) {
    if (fields[i].ranks_of) orders_.try_emplace(i, fields[*fields[i].ranks_of]);
  }
}

InputBatch Workspace::admit(Batch batch, const InputBatch* previous) {
  const std::vector<Field>& fields = plan_.input().fields();
  InputBatch input(std::move(batch), plan_.input(), previous);
  for (std::size_t i = 0; i < fields.size() && input.rows() > 0; ++i) {
    const bool is_known =
        previous != nullptr && previous->rows() > 0 &&
        previous->column(i).dictionary_serial == input.column(i).dictionary_serial;
    if (fields[i].must_be_sorted && !is_known) check_sorted(input.column(i));
    if (const std::optional<std::size_t>& source = fields[i].ranks_of) {
      input.set_ranks(
          i, is_known ? previous->column(i).ranks : orders_.at(i).add(input.column(*source)));
    }
  }
  return input;
}

}  // namespace keyfold::core
