// The edges that finish a list: from a grouping that keeps values, and from one that has
// accumulated distinct values.
#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "core/grouping/store_writer.hpp"
#include "core/pipeline/edge.hpp"
#include "core/states/accumulate.hpp"
#include "core/states/packed_items.hpp"

namespace keyfold::core {
namespace {

KeptItems items_in(const Word* group, const KeptValues& kept, const StateLayout& layout) {
  const auto [begin, end] = load<KeptValues::State>(group + kept.offset);
  return {
      {begin, end}, kept.item_words, kept.item_words - layout.inputs()[kept.inputs.back()].words()};
}

/// Sets the result words of each aggregate that uses the values. If the groups lack nothing else,
/// they go straight to the output.
class ReducingEdge final : public Edge {
 public:
  ReducingEdge(const PlannedGrouping& planned, const Ends& ends)
      : layout_(planned.layout.states),
        target_(ends.target.context()),
        writer_(ends.target),
        bytes_(target_.budget()) {
    const Plan& plan = target_.workspace().plan();
    for (const BoundAggregate& aggregate : plan.aggregates()) {
      const auto list = std::find(planned.lists.begin(), planned.lists.end(), aggregate.list);
      if (list == planned.lists.end()) continue;
      users_.emplace_back(&aggregate, &layout_.kept()[list - planned.lists.begin()]);
      words_ += aggregate.gather ? string_cell::kWords : 1;
    }
    // Several lists may come one at a time, and a group without keys is made of no input too.
    const bool has_whole_groups = plan.groupings().size() == 2 && planned.lists.size() == 1 &&
                                  !plan.groupings().back().takes_input &&
                                  !plan.keys().fields.empty() && plan.sets().size() == 0;
    if (has_whole_groups && &ends.output.context() == &target_) output_ = &ends.output;
    first_ = output_ != nullptr ? users_.front().first->offset : 0;
    stride_ = first_ + words_;
  }

  void add(const GroupVector& all) override {
    const Tuning& tuning = target_.tuning();
    const std::size_t most_bytes =
        std::min(tuning.merge_memory_bytes / 4, tuning.large_table_bytes);
    const std::size_t most_rows =
        output_ != nullptr
            ? std::min(tuning.output_rows, ceil_div(most_bytes + 1, stride_ * sizeof(Word)))
            : tuning.vector_rows;
    results_.grow(target_.budget(), std::min(most_rows, all.size()) * stride_);
    for (std::size_t done = 0; done < all.size();) {
      bytes_.clear();
      std::size_t rows = 0;
      for (; done + rows < all.size() && rows < most_rows && bytes_.size() <= most_bytes; ++rows) {
        target_.check_running();
        reduce(all.states.hot[done + rows], &results_[rows * stride_ + first_]);
      }
      write(all.slice(done, rows).keys, all.size());
      done += rows;
    }
    if (bytes_.size() > 2 * most_bytes) bytes_ = ByteBuffer(target_.budget());
  }

  void close() override { writer_.close(); }

 private:
  void reduce(const Word* group, Word* result) {
    for (const auto& [aggregate, kept] : users_) {
      const KeptItems items = items_in(group, *kept, layout_);
      if (!aggregate->gather) {
        *result++ = items.words.empty() ? 0 : aggregate->reduce(items.words, target_);
        continue;
      }
      Word* const cell = std::exchange(result, result + string_cell::kWords);
      cell[0] = cell[1] = 0;
      if (items.words.empty()) continue;
      const std::size_t start = bytes_.size();
      aggregate->gather(items, target_, bytes_);
      buffered_cell::write(cell, start, bytes_);
    }
  }

  void write(const KeyVector& keys, std::size_t total) {
    const std::size_t first_word = users_.front().first->offset;
    for (const auto& [aggregate, kept] : users_) {
      for (std::size_t i = 0; i < keys.rows && aggregate->gather; ++i) {
        buffered_cell::resolve(&results_[i * stride_ + first_ + aggregate->offset - first_word],
                               bytes_);
      }
    }
    const Words results{results_.data(), stride_};
    if (output_ != nullptr) return output_->write({keys, {results, {}}});
    writer_.add_results(keys, results, first_word, words_, total);
  }

  const StateLayout& layout_;
  const Context& target_;
  StoreWriter writer_;
  Output* output_ = nullptr;
  std::vector<std::pair<const BoundAggregate*, const KeptValues*>> users_;
  std::size_t words_ = 0;   // Their results take this many,
  std::size_t first_ = 0;   // from here on
  std::size_t stride_ = 0;  // in each row of `results_`, which for the output is a whole state.
  Array<Word> results_;
  ByteBuffer bytes_;
};

/// Moves a count, the state of one accumulator and its carry to an aggregate's result words.
class StateEdge final : public Edge {
 public:
  StateEdge(const PlannedGrouping& planned, const Ends& ends)
      : layout_(planned.layout.states),
        accumulator_(layout_.accumulators().front()),
        target_(ends.target.context()),
        first_word_(std::ranges::find(target_.workspace().plan().aggregates(),
                                      planned.lists.front(), &BoundAggregate::list)
                        ->offset -
                    accumulator_.offset),
        words_(layout_.hot_words() + (accumulator_.traits().state.has_carry ? 1 : 0)),
        results_(target_.budget(), target_.tuning().vector_rows * words_),
        writer_(ends.target) {}

  void add(const GroupVector& all) override {
    settle_states(layout_, all.states, all.size());
    for_each_vector(target_, all, [&](const GroupVector& groups) {
      const auto& [hot, cold] = groups.states;
      copy_items(hot, layout_.hot_words(), groups.size(), results_.data(), words_);
      for (std::size_t i = 0; i < groups.size() && words_ > layout_.hot_words(); ++i) {
        results_[(i + 1) * words_ - 1] = cold.data == nullptr ? 0 : cold[i][accumulator_.carry];
      }
      writer_.add_results(groups.keys, {results_.data(), words_}, first_word_, words_, all.size());
    });
  }

  void close() override { writer_.close(); }

 private:
  const StateLayout& layout_;
  const BoundAccumulator& accumulator_;
  const Context& target_;
  const std::size_t first_word_;
  const std::size_t words_;
  Array<Word> results_;
  StoreWriter writer_;
};

/// Writes the items themselves, as partial states. A row holds about a page of one list's.
class KeptValueEdge final : public Edge {
 public:
  KeptValueEdge(const PlannedGrouping& planned, const Ends& ends)
      : planned_(planned),
        layout_(planned.layout.states),
        target_(ends.target.context()),
        output_(ends.output.batches()),
        keys_(target_.budget(), target_.tuning().vector_rows * target_.keys().full_words),
        bytes_(target_.budget()) {}

  void add(const GroupVector& groups) override {
    for (std::size_t list = 0; list < planned_.lists.size(); ++list) {
      write(groups, layout_.kept()[list],
            target_.workspace().plan().state_schema().column_of(planned_.lists[list]));
    }
  }

 private:
  void write(const GroupVector& groups, const KeptValues& kept, std::size_t column) {
    const KeyVector& keys = groups.keys;
    const Tuning& tuning = target_.tuning();
    string_cell::Cells cells;
    std::size_t rows = 0;
    const auto flush = [&] {
      for (std::size_t i = 0; i < rows; ++i)
        buffered_cell::resolve(&cells[i * string_cell::kWords], bytes_);
      output_.write_values({{keys_.data(), keys.width}, keys.width, std::exchange(rows, 0), true},
                           {column, {cells.data(), string_cell::kWords}});
      bytes_.clear();
    };
    for (std::size_t group = 0; group < keys.rows; ++group) {
      const std::span<Word> items = items_in(groups.states.hot[group], kept, layout_).words;
      for (std::size_t at = 0; at < items.size();) {
        const std::size_t start = bytes_.size();
        while (at < items.size() && bytes_.size() - start < tuning.page_bytes) {
          for (const std::size_t index : kept.inputs) {
            pack_item(layout_.inputs()[index].form, &items[at], bytes_);
            at += layout_.inputs()[index].words();
          }
        }
        copy_words(keys.words[group], keys.width, &keys_[rows * keys.width]);
        buffered_cell::write(&cells[rows * string_cell::kWords], start, bytes_);
        if (++rows == tuning.vector_rows || bytes_.size() > tuning.merge_memory_bytes / 4) flush();
      }
    }
    flush();
  }

  const PlannedGrouping& planned_;
  const StateLayout& layout_;
  const Context& target_;
  BatchWriter& output_;
  Array<Word> keys_;
  ByteBuffer bytes_;
};

}  // namespace

std::unique_ptr<Edge> make_reducing_edge(const PlannedGrouping& planned, const Edge::Ends& ends) {
  if (planned.edge == PlannedGrouping::Edge::states)
    return std::make_unique<StateEdge>(planned, ends);
  if (ends.source.context().workspace().plan().gives_states()) {
    return std::make_unique<KeptValueEdge>(planned, ends);
  }
  return std::make_unique<ReducingEdge>(planned, ends);
}

}  // namespace keyfold::core
