#include "core/clauses/output.hpp"

#include <algorithm>

#include "core/clauses/roll_up.hpp"
#include "core/clauses/sort_writer.hpp"

namespace keyfold::core {
namespace {

GroupingLayout with_set_numbers(const Plan& plan) {
  GroupingLayout layout = plan.groupings().back().layout;
  if (!plan.rolls_up()) return layout;
  std::vector<KeyField> fields = layout.keys.fields;
  fields.push_back({.type = Type::from_format("s")});
  layout.keys = KeyLayout(std::move(fields));
  layout.has_set_numbers = true;
  return layout;
}

}  // namespace

OutputStages::OutputStages(StateStore& result)
    : result_(result),
      plan_(result.context().workspace().plan()),
      layout_(with_set_numbers(plan_)),
      context_(result.context(), layout_),
      room_(plan_.clauses().limit.value_or(~std::uint64_t{0})) {
  if (plan_.sets().size() > 0) set_keys_ = std::make_unique<SetKeys>(layout_.keys, plan_.sets());
  while (plan_.rolls_up() && levels_.size() < plan_.sets().last_level())
    levels_.emplace_back(context_);
  if (!plan_.clauses().order.empty()) sorted_.emplace(context_);
}

OutputStages::~OutputStages() = default;

void OutputStages::add_empty_groups() {
  const auto add = [this](StateStore& target, std::optional<std::size_t> set) {
    const std::size_t key_words = target.context().keys().full_words;
    std::vector<Word> row(key_words + plan_.states().hot_words());  // An empty state is zeros.
    if (set) set_keys_->write(*set, row.data(), row.data());
    const Words words{row.data(), row.size()};
    StoreWriter writer(target);
    writer.add_groups({{words, key_words, 1, false}, {words.field(key_words), {}}});
    writer.close();
  };
  if (plan_.keys().fields.empty() && result_.rows() == 0) add(result_, {});
  // Of several final steps, only the one that gets a set's states may give its group.
  const SetLattice& sets = plan_.sets();
  for (std::size_t set = 0; set < sets.size() && !plan_.takes_states(); ++set) {
    StateStore& target = store(plan_.rolls_up() ? sets.level(set) : 0);
    if (sets.is_empty(set) && target.context().layout().has_set_numbers) add(target, set);
  }
}

std::size_t OutputStages::take_room(std::size_t groups) {
  if (!plan_.clauses().limit) return groups;
  std::uint64_t room = room_;
  while (!room_.compare_exchange_weak(room, room - std::min<std::uint64_t>(room, groups))) {
  }
  return std::min<std::uint64_t>(room, groups);
}

void OutputStages::add_early(BatchWriter& writer) {
  const auto add = [this](const std::vector<SharedBatch>& batches) {
    const std::lock_guard lock(mutex_);
    early_.insert(early_.end(), batches.begin(), batches.end());
  };
  const BatchWriter::Written written = writer.take();
  add(written.batches);
  for (const std::shared_ptr<PostponedGroups>& groups : written.postponed) {
    while (groups->left.size() > 0) {
      writer.resume(groups);
      add(writer.take().batches);
    }
  }
}

std::vector<SharedBatch> OutputStages::take_early() {
  const std::lock_guard lock(mutex_);
  return std::exchange(early_, {});
}

void OutputStages::clear() noexcept {
  take_early();
  for (StateStore& level : levels_) level.clear();
  if (sorted_) sorted_->clear();
}

Output::Output(OutputStages& stages, std::size_t level)
    : stages_(stages),
      level_(level),
      context_(stages.store(level).context()),
      plan_(context_.workspace().plan()),
      batches_(context_) {}

Output::~Output() = default;

void Output::start() {
  if (level_ < stages_.levels()) {
    roll_up_ = std::make_unique<RollUp>(context_, stages_.store(level_ + 1), stages_.set_keys());
  }
  for (const Filter& filter : plan_.clauses().having) {
    filtered_.push_back(std::make_unique<ClauseReader>(context_, filter.column));
  }
  if (SortedGroups* sorted = stages_.sorted()) {
    sort_writer_ = std::make_unique<SortWriter>(context_, *sorted);
  } else if (!filtered_.empty()) {
    passed_.emplace(context_, [this](const GroupVector& groups) { write_within_limit(groups); });
  }
}

void Output::write(const GroupVector& groups) {
  if (!std::exchange(has_started_, true)) start();
  if (roll_up_ != nullptr) {
    for_each_vector(context_, groups, [this](const GroupVector& some) { roll_up_->add(some); });
  }
  if (level_ == 0 && plan_.rolls_up() && !plan_.sets().finest()) return;
  if (sort_writer_ == nullptr && !passed_) return write_within_limit(groups);
  for_each_vector(context_, groups, [this](const GroupVector& some) {
    PerRow<RowIndex> storage;
    const RowList rows = passing(some, storage);
    passed_ ? passed_->add(some.keys, rows, some.states, rows) : sort_writer_->add(some, rows);
  });
  if (passed_) passed_->flush();
}

RowList Output::passing(const GroupVector& groups, PerRow<RowIndex>& storage) {
  RowMask rows;
  rows.fill(true);
  for (std::size_t i = 0; i < filtered_.size(); ++i) {
    apply_filter(plan_.clauses().having[i], filtered_[i]->read(groups), groups.size(), rows);
  }
  return list_rows(rows.unless_full(groups.size()), groups.size(), storage);
}

void Output::write_within_limit(const GroupVector& groups) {
  batches_.write(groups.slice(0, stages_.take_room(groups.size())));
}

void Output::close() {
  if (roll_up_ != nullptr) roll_up_->close();
  if (sort_writer_ != nullptr) sort_writer_->close();
}

}  // namespace keyfold::core
