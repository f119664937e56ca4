// The edges from a grouping that keeps values.
#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "core/grouping/store_writer.hpp"
#include "core/keys/string_cell.hpp"
#include "core/pipeline/edge.hpp"

namespace keyfold::core {
namespace {

std::span<Word> values_in(const Word* state) {
  const auto [begin, end] = load<KeptValues::State>(state);
  return {begin, end};
}

/// Sets the result word of each aggregate that reduces the values.
class ReducingEdge final : public Edge {
 public:
  ReducingEdge(const PlannedGrouping& planned, const Ends& ends)
      : target_(ends.target.context()), writer_(ends.target) {
    for (const BoundAggregate& aggregate : target_.workspace().plan().aggregates()) {
      const auto list = std::find(planned.lists.begin(), planned.lists.end(), aggregate.list);
      if (list == planned.lists.end()) continue;
      users_.emplace_back(&aggregate, planned.layout.states.kept()[list - planned.lists.begin()]);
    }
    results_ = {target_.budget(), target_.tuning().vector_rows * users_.size()};
  }

  void add(const GroupVector& all) override {
    for_each_vector(target_, all, [&](const GroupVector& groups) {
      Word* result = results_.data();
      for (std::size_t i = 0; i < groups.size(); ++i) {
        target_.check_running();
        for (const auto& [aggregate, kept] : users_) {
          const std::span<Word> values = values_in(groups.states.hot[i] + kept.offset);
          *result++ = values.empty() ? 0 : aggregate->reduce(values, target_);
        }
      }
      writer_.add_results(groups.keys, {results_.data(), users_.size()},
                          users_.front().first->offset, users_.size(), all.size());
    });
  }
  void close() override { writer_.close(); }

 private:
  const Context& target_;
  StoreWriter writer_;
  std::vector<std::pair<const BoundAggregate*, KeptValues>> users_;
  Array<Word> results_;
};

/// Writes the values themselves, as partial states. A row holds up to a page of one list's.
class KeptValueEdge final : public Edge {
 public:
  KeptValueEdge(const PlannedGrouping& planned, const Ends& ends)
      : planned_(planned),
        target_(ends.target.context()),
        output_(ends.output),
        keys_(target_.budget(), target_.tuning().vector_rows * target_.keys().full_words) {}

  void add(const GroupVector& groups) override {
    for (std::size_t list = 0; list < planned_.lists.size(); ++list) {
      write(groups.keys, groups.states.hot.field(planned_.layout.states.kept()[list].offset),
            target_.workspace().plan().state_schema().column_of(planned_.lists[list]));
    }
  }

 private:
  void write(const KeyVector& keys, Words states, std::size_t column) {
    const std::size_t chunk = ceil_div(target_.tuning().page_bytes, sizeof(Word));
    string_cell::Cells cells;
    std::size_t rows = 0;
    const auto flush = [&] {
      output_.write_values({{keys_.data(), keys.width}, keys.width, std::exchange(rows, 0), true},
                           {column, {cells.data(), string_cell::kWords}});
    };
    for (std::size_t group = 0; group < keys.rows; ++group) {
      const std::span<Word> values = values_in(states[group]);
      for (std::size_t first = 0; first < values.size(); first += chunk) {
        copy_words(keys.words[group], keys.width, &keys_[rows * keys.width]);
        string_cell::write(&cells[rows * string_cell::kWords],
                           {reinterpret_cast<const char*>(&values[first]),
                            std::min(chunk, values.size() - first) * sizeof(Word)});
        if (++rows == target_.tuning().vector_rows) flush();
      }
    }
    flush();
  }

  const PlannedGrouping& planned_;
  const Context& target_;
  BatchWriter& output_;
  Array<Word> keys_;
};

}  // namespace

std::unique_ptr<Edge> make_reducing_edge(const PlannedGrouping& planned, const Edge::Ends& ends) {
  if (ends.source.context().workspace().plan().gives_states()) {
    return std::make_unique<KeptValueEdge>(planned, ends);
  }
  return std::make_unique<ReducingEdge>(planned, ends);
}

}  // namespace keyfold::core
