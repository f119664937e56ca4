#include "core/pipeline/pipeline.hpp"

#include <utility>

#include "core/grouping/store_writer.hpp"

namespace keyfold::core {
namespace {

class OutputEdge final : public Edge {
 public:
  explicit OutputEdge(BatchWriter& output) : output_(output) {}
  void add(const GroupVector& groups) override { output_.write(groups); }

 private:
  BatchWriter& output_;
};

std::unique_ptr<Edge> make_planned_edge(const PlannedGrouping& planned, const Edge::Ends& ends) {
  if (planned.edge == PlannedGrouping::Edge::output)
    return std::make_unique<OutputEdge>(ends.output);
  return planned.edge == PlannedGrouping::Edge::reduce ? make_reducing_edge(planned, ends)
                                                       : make_pair_edge(planned, ends);
}

}  // namespace

Pipeline::Pipeline(Plan plan, const Resources& resources)
    : workspace_(std::move(plan), resources), size_(this->plan().groupings().size()) {
  groupings_.reserve(size() + 1);
  for (const PlannedGrouping& planned : this->plan().groupings()) {
    groupings_.push_back(std::make_unique<Grouping>(
        Context(workspace_, planned.layout),
        [&planned](const Edge::Ends& ends) { return make_planned_edge(planned, ends); }));
  }
  groupings_.emplace_back();
}

void Pipeline::append(KeyLayout keys, MakeEdge into, MakeEdge out_of) {
  const std::lock_guard lock(mutex_);
  result().context().check_running();  // Another thread's failure may have cleared it.
  appended_layout_ = {std::move(keys), plan().states()};
  groupings_.back() =
      std::make_unique<Grouping>(Context(result().context(), appended_layout_), std::move(out_of));
  groupings_[size_ - 1]->make_edge = std::move(into);
  ++size_;
}

bool Pipeline::merge_early() const {
  for (std::size_t i = 0; i < size(); ++i) {
    if (store(i).merge_early()) return true;
  }
  return false;
}

// Without keys there is one group, even of no input. Its key and its empty state are all zeros.
void Pipeline::end_input() const {
  if (!plan().keys().fields.empty() || result().rows() > 0) return;
  const std::vector<Word> row(1 + plan().states().hot_words());
  const Words words{row.data(), row.size()};
  StoreWriter writer(result());
  writer.add_groups({{words, 1, 1, false}, {words.field(1), {}}});
  writer.close();
}

std::unique_ptr<Edge> Pipeline::make_edge(std::size_t grouping, BatchWriter& output) const {
  const std::vector<PlannedGrouping>& planned = plan().groupings();
  const bool leads_to_next = grouping + 1 < planned.size()
                                 ? planned[grouping].edge == PlannedGrouping::Edge::buckets
                                 : grouping + 1 < size();
  const std::lock_guard lock(mutex_);
  result().context().check_running();
  return groupings_[grouping]->make_edge(
      {store(grouping), leads_to_next ? store(grouping + 1) : result(), output});
}

void Pipeline::clear() noexcept {
  const std::lock_guard lock(mutex_);
  for (std::size_t i = 0; i < size(); ++i) {
    groupings_[i]->store.clear();
    groupings_[i]->make_edge = nullptr;
  }
}

}  // namespace keyfold::core
