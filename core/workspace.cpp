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
/// Copies of dictionaries are outside the limit, like the input, and stay within this part of it.
constexpr std::size_t kDictionaryCopyShare = 64;
/// A pool is laid out for this many aggregations at once, until more have joined it.
constexpr std::size_t kUsualPoolMembers = 8;

/// The memory to fit the sizes to. In a pool the rest is used too, but only for unpinned pages.
std::size_t memory_to_plan_for(const Resources& resources) {
  if (resources.planned_bytes) return *resources.planned_bytes;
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
      cpus_(resources.cpus),
      planned_bytes_(memory_to_plan_for(resources)),
      concurrent_groupings_(count_concurrent_groupings(
          plan_, planned_bytes_ / (resources.are_callers_threads ? resources.threads : 1))),
      threads_(std::clamp<std::size_t>(planned_bytes_ / concurrent_groupings_ / kMinThreadBytes, 1,
                                       resources.threads)),
      share_(planned_bytes_ / concurrent_groupings_ /
             (resources.are_callers_threads ? resources.threads : threads_)),
      budget_(resources.memory_limit, resources.memory_available, resources.pool, share_, tuning_),
      cancel_(resources.cancel) {
  if (resources.spill_dir) {
    spill_folder_.emplace(*resources.spill_dir, threads_, resources.creates_spill_dir);
  }
  const std::vector<Field>& fields = plan_.input().fields();
  for (std::size_t i = 0; i < fields.size(); ++i) {
    if (fields[i].ranks_of) orders_.try_emplace(i, fields[*fields[i].ranks_of]);
    if (fields[i].ranks_of || fields[i].must_be_sorted) last_orders_.try_emplace(i);
    if (!fields[i].index_type || fields[i].ranks_of || fields[i].derivation) continue;
    dictionaries_.try_emplace(i, resources.has_stable_dictionaries,
                              planned_bytes_ / kDictionaryCopyShare / fields.size());
  }
}

InputBatch Workspace::admit(Batch batch, const InputBatch* previous) {
  InputBatch input(std::move(batch), plan_.input(), previous);
  read_dictionaries(input);
  return input;
}

InputBatch Workspace::admit(const BorrowedRows& rows) {
  InputBatch input(rows, plan_.input());
  read_dictionaries(input);
  return input;
}

void Workspace::read_dictionaries(InputBatch& input) {
  if (input.rows() == 0) return;
  for (auto& [index, known] : dictionaries_) {
    Column& column = input.column(index);
    if (column.use.rows == input.rows()) known.recognise(column);  // `previous` had another.
  }
  for (const auto& [index, last] : last_orders_) read_order(input, index);
}

void Workspace::read_order(InputBatch& input, std::size_t index) {
  Column& column = input.column(index);
  const std::optional<std::size_t>& source = column.field->ranks_of;
  if (source) column.use = input.column(*source).use;
  LastOrder& last = last_orders_.at(index);
  const std::lock_guard lock(last.mutex);
  if (last.serial != column.use.serial) {
    if (column.field->must_be_sorted) check_sorted(column);
    if (source) last.ranks = orders_.at(index).add(input.column(*source));
    last.serial = column.use.serial;
  }
  if (source) input.set_ranks(index, last.ranks);
}

}  // namespace keyfold::core
