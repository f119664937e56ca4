#include "core/pipeline/pipeline.hpp"

#include <algorithm>
#include <utility>

#include "core/grouping/store_writer.hpp"

namespace keyfold::core {
namespace {

/// A packed grouping takes in the groups of its plain one, which costs a look-up of each. If the
/// plain one has this many times its rows, it is cheaper the other way round.
constexpr std::size_t kPlainRowsPerUnpacked = 4;

class OutputEdge final : public Edge {
 public:
  explicit OutputEdge(Output& output) : output_(output) {}
  void add(const GroupVector& groups) override { output_.write(groups); }

 private:
  Output& output_;
};

/// Leaves the groups in another grouping of the same layout.
class StoringEdge final : public Edge {
 public:
  explicit StoringEdge(StateStore& target) : writer_(target) {}
  void add(const GroupVector& groups) override { writer_.add_groups(groups); }
  void close() override { writer_.close(); }

 private:
  StoreWriter writer_;
};

std::unique_ptr<Edge> make_planned_edge(const PlannedGrouping& planned, const Edge::Ends& ends) {
  if (planned.edge == PlannedGrouping::Edge::output)
    return std::make_unique<OutputEdge>(ends.output);
  const bool reduces = planned.edge == PlannedGrouping::Edge::reduce ||
                       planned.edge == PlannedGrouping::Edge::states;
  return reduces ? make_reducing_edge(planned, ends) : make_pair_edge(planned, ends);
}

}  // namespace

Pipeline::Pipeline(Plan plan, const Resources& resources) : workspace_(std::move(plan), resources) {
  groupings_.reserve(this->plan().groupings().size());
  for (const PlannedGrouping& planned : this->plan().groupings()) {
    groupings_.push_back(std::make_unique<Grouping>(
        Context(workspace_, planned.layout),
        [&planned](const Edge::Ends& ends) { return make_planned_edge(planned, ends); }));
  }
  link(groupings_);
  output_ = std::make_unique<OutputStages>(result());
}

void Pipeline::link(const std::vector<std::unique_ptr<Grouping>>& groupings) const {
  const std::vector<PlannedGrouping>& planned = plan().groupings();
  for (std::size_t i = 0; i < planned.size(); ++i) {
    groupings[i]->target =
        &groupings[planned[i].leads_to_next() ? i + 1 : planned.size() - 1]->store;
  }
}

template <typename Visit>
bool Pipeline::any_grouping(const Visit& visit) const {
  const auto with_packed = [&](const std::unique_ptr<Grouping>& plain) {
    if (visit(*plain)) return true;
    Grouping* packed = plain->packed;
    return packed != nullptr && visit(*packed);
  };
  return (coded_size_ > 0 && std::ranges::any_of(coded_, with_packed)) ||
         std::ranges::any_of(groupings_, with_packed);
}

StateStore& Pipeline::add_packed(const StateStore& plain, KeyLayout keys, MakeDetour into,
                                 MakeDetour out_of) {
  const std::lock_guard lock(mutex_);
  plain.context().check_running();  // Another thread's failure may have cleared it.
  added_layouts_.push_back({std::move(keys), plain.context().states()});
  Grouping& packed = packed_.emplace_back(Context(plain.context(), added_layouts_.back()), nullptr);
  packed.make_detour = std::move(out_of);
  any_grouping([&](Grouping& grouping) {
    if (&grouping.store == &plain) packed.plain = &grouping;
    return packed.plain != nullptr;
  });
  packed.plain->make_detour = std::move(into);
  packed.plain->packed = &packed;
  return packed.store;
}

void Pipeline::add_coded(const KeyField& code, MakeEdge to_plain, MakeEdge to_output) {
  const std::lock_guard lock(mutex_);
  result().context().check_running();
  for (const PlannedGrouping& planned : plan().groupings()) {
    const Grouping& plain = *groupings_[coded_.size()];
    const std::vector<KeyField>& all = planned.layout.keys.fields;
    std::vector<KeyField> fields{code};
    fields.insert(fields.end(), all.begin() + std::ssize(plan().keys().fields), all.end());
    GroupingLayout& layout = added_layouts_.emplace_back(planned.layout);
    layout.keys = KeyLayout(std::move(fields));
    coded_.push_back(std::make_unique<Grouping>(Context(plain.context, layout), plain.make_edge));
  }
  link(coded_);
  coded_.back()->make_edge = std::move(to_output);
  coded_.back()->target = &result();
  to_plain_ = std::move(to_plain);
  coded_size_ = coded_.size();
}

bool Pipeline::merge_early() const {
  if (any_grouping([](Grouping& grouping) { return grouping.store.merge_early(); })) return true;
  for (std::size_t level = 1; level <= output_->levels(); ++level) {
    if (output_->store(level).merge_early()) return true;
  }
  return false;
}

void Pipeline::end_input() {
  output_->add_empty_groups();
  any_grouping([this](Grouping& grouping) {
    grouping.joins_plain =
        grouping.plain != nullptr &&
        grouping.store.rows() * kPlainRowsPerUnpacked < grouping.plain->store.rows();
    if (grouping.joins_plain) grouping.context.count(Event::packing_undone);
    order_.insert(order_.end() - (grouping.joins_plain ? 1 : 0), &grouping);
    return false;
  });
  bool has_plain_rows = false;
  for (std::size_t i = 0; i < coded_size_; ++i) {
    const bool is_mixed = store(i).rows() > 0 || groupings_[i]->packed != nullptr;
    has_plain_rows |= is_mixed;
    if (!is_mixed && !(has_plain_rows && i + 1 == coded_size_)) continue;
    const std::lock_guard lock(mutex_);
    coded_[i]->make_edge = to_plain_;
    coded_[i]->target = &store(i);
  }
}

std::unique_ptr<Edge> Pipeline::make_edge(std::size_t stage, Output& output) const {
  const std::lock_guard lock(mutex_);
  result().context().check_running();
  if (level_of(stage) > 0) return std::make_unique<OutputEdge>(output);
  Grouping& source = *order_[stage];
  Grouping& plain = source.plain != nullptr ? *source.plain : source;
  std::unique_ptr<Edge> next = source.joins_plain
                                   ? std::make_unique<StoringEdge>(plain.store)
                                   : plain.make_edge({plain.store, *plain.target, output});
  Grouping* packed = plain.packed;
  if (packed == nullptr || (&source == &plain && packed->joins_plain)) return next;
  StateStore& other = &source == packed ? plain.store : packed->store;
  return source.make_detour({source.store, other, output}, std::move(next));
}

void Pipeline::clear() noexcept {
  const std::lock_guard lock(mutex_);
  to_plain_ = nullptr;
  output_->clear();
  any_grouping([](Grouping& grouping) {
    grouping.store.clear();
    grouping.make_edge = nullptr;
    grouping.make_detour = nullptr;
    return false;
  });
}

}  // namespace keyfold::core
