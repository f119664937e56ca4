#include "dispatch/early/early_groups.hpp"

#include "dispatch/execution.hpp"

namespace keyfold::detail {
namespace {

void add_stats(const Stats& part, Stats& total) {
  total.rows += part.rows;
  total.peak_memory = std::max(total.peak_memory, part.peak_memory);
  total.spilled_bytes += part.spilled_bytes;
  if (part.rows > 0 && total.strategy != "spillable") total.strategy = part.strategy;
  if (part.rows > 0) total.updates = part.updates;
  for (const auto& [device, rows] : part.rows_by_device) total.rows_by_device[device] += rows;
  for (const auto& [name, count] : part.counters) total.counters[name] += count;
}

Query with_order(Query query, bool keep_order) {
  query.keep_order = keep_order;
  return query;
}

}  // namespace

bool EarlyGroups::are_given(const Query& query, const Options& options) {
  if ((options.device != "auto" && options.device != "cpu") || options.result_on_device)
    return false;
  if (options.step == "partial" || options.step == "merge") {
    return options.emit_early && !(query.keys.empty() && query.grouping_sets.empty());
  }
  return options.sorted_input && options.step == "single" && !query.keys.empty() &&
         query.grouping_sets.empty() && query.order_by.empty();
}

EarlyGroups::EarlyGroups(const ArrowSchema& schema, const Query& query, const Options& options,
                         const core::PlanOptions& plan_options)
    : plan_(schema, with_order(query, query.keep_order && plan_options.mode.gives_states),
            plan_options),
      can_stream_(plan_.groupings().size() == 1 && !plan_.takes_states() &&
                  options.strategy == "auto" && options.preaggregate == "adaptive") {
  if (can_stream_ || plan_.gives_states()) return;
  plan_ = core::Plan(schema, with_order(query, true), plan_options);
  key_plan_.emplace(schema, Query{.keys = query.keys, .by_position = query.by_position});
}

void EarlyGroups::start_piece(const Execution& piece) {
  const std::lock_guard lock(pieces_mutex_);
  open_pieces_.push_back(&piece);
}

void EarlyGroups::end_piece(const Execution& piece) {
  const std::lock_guard lock(pieces_mutex_);
  add_stats(piece.stats(), of_ended_pieces_);
  std::erase(open_pieces_, &piece);
}

void EarlyGroups::drop_piece(const Execution& piece) noexcept {
  const std::lock_guard lock(pieces_mutex_);
  std::erase(open_pieces_, &piece);
}

void EarlyGroups::describe(Stats& stats) const {
  const std::lock_guard lock(pieces_mutex_);
  add_stats(of_ended_pieces_, stats);
  for (const Execution* piece : open_pieces_) add_stats(piece->stats(), stats);
  stats.reason = plan_.gives_states() ? "states left whenever the memory was full"
                                      : "the input is sorted, so groups left as they ended";
}

std::uint64_t EarlyGroups::rows() const {
  const std::lock_guard lock(pieces_mutex_);
  std::uint64_t rows = of_ended_pieces_.rows;
  for (const Execution* piece : open_pieces_) rows += piece->devices().rows();
  return rows;
}

void EarlyGroups::push(const std::vector<core::SharedBatch>& batches) {
  const std::lock_guard lock(mutex_);
  ready_.insert(ready_.end(), batches.begin(), batches.end());
}

core::SharedBatch EarlyGroups::pop() {
  const std::lock_guard lock(mutex_);
  if (ready_.empty()) return nullptr;
  core::SharedBatch batch = std::move(ready_.front());
  ready_.pop_front();
  return batch;
}

void EarlyGroups::clear() noexcept {
  const std::lock_guard lock(mutex_);
  ready_.clear();
}

}  // namespace keyfold::detail
