#include "core/pipeline/pipeline.hpp"

#include <utility>

namespace keyfold::core {
namespace {

class OutputEdge final : public Edge {
 public:
  explicit OutputEdge(Output& output) : output_(output) {}
  void add(const GroupVector& groups) override { output_.write(groups); }

 private:
  Output& output_;
};

std::unique_ptr<Edge> make_planned_edge(const PlannedGrouping& planned, const Edge::Ends& ends) {
  if (planned.edge == PlannedGrouping::Edge::output)
    return std::make_unique<OutputEdge>(ends.output);
  const bool reduces = planned.edge == PlannedGrouping::Edge::reduce ||
                       planned.edge == PlannedGrouping::Edge::states;
  return reduces ? make_reducing_edge(planned, ends) : make_pair_edge(planned, ends);
}

}  // namespace

Pipeline::Pipeline(Plan plan, const Resources& resources)
    : workspace_(std::move(plan), resources), size_(this->plan().groupings().size()) {
  groupings_.reserve(size_ + 1);
  for (const PlannedGrouping& planned : this->plan().groupings()) {
    groupings_.push_back(std::make_unique<Grouping>(
        Context(workspace_, planned.layout),
        [&planned](const Edge::Ends& ends) { return make_planned_edge(planned, ends); }));
  }
  link(groupings_);
  groupings_.emplace_back();
  output_ = std::make_unique<OutputStages>(result());
}

void Pipeline::link(const std::vector<std::unique_ptr<Grouping>>& groupings) const {
  const std::vector<PlannedGrouping>& planned = plan().groupings();
  for (std::size_t i = 0; i < planned.size(); ++i) {
    groupings[i]->target =
        &groupings[planned[i].leads_to_next() ? i + 1 : planned.size() - 1]->store;
  }
}

void Pipeline::append(KeyLayout keys, MakeEdge into, MakeEdge out_of) {
  const std::lock_guard lock(mutex_);
  result().context().check_running();  // Another thread's failure may have cleared it.
  added_layouts_.push_back({std::move(keys), plan().states()});
  groupings_.back() = std::make_unique<Grouping>(Context(result().context(), added_layouts_.back()),
                                                 std::move(out_of));
  groupings_.back()->target = &result();
  groupings_[size_ - 1]->make_edge = std::move(into);
  groupings_[size_ - 1]->target = &groupings_.back()->store;
  ++size_;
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
  for (std::size_t i = 0; i < stages(); ++i) {
    if (stage(i).merge_early()) return true;
  }
  return false;
}

void Pipeline::end_input() {
  output_->add_empty_groups();
  bool has_plain_rows = false;
  for (std::size_t i = 0; i < coded_size_; ++i) {
    const bool is_mixed = store(i).rows() > 0;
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
  Grouping& source = at(stage);
  return source.make_edge({source.store, *source.target, output});
}

void Pipeline::clear() noexcept {
  const std::lock_guard lock(mutex_);
  to_plain_ = nullptr;
  output_->clear();
  for (std::size_t i = 0; i < first_level_stage(); ++i) {
    at(i).store.clear();
    at(i).make_edge = nullptr;
  }
}

}  // namespace keyfold::core
