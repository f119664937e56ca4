// The edges from a grouping by pairs: the query's keys, and one of a list's values.
#include <algorithm>
#include <optional>

#include "core/functions/quantile_selection.hpp"
#include "core/grouping/store_writer.hpp"
#include "core/keys/key_encoder.hpp"
#include "core/keys/string_cell.hpp"
#include "core/pipeline/edge.hpp"

namespace keyfold::core {
namespace {

/// Pairs for each key of a full table of tallies, below which the table saves less than it costs.
constexpr std::size_t kMinPairsPerKey = 3;
/// Tallies are kept in this part of a large table. More keys are faster to partition.
constexpr std::size_t kTallyShare = 3;

/// Takes pairs apart.
class PairEdge : public Edge {
 public:
  explicit PairEdge(const Ends& ends)
      : source_(ends.source.context()),
        target_(ends.target.context()),
        value_(source_.keys().fields.back()),
        writer_(ends.target),
        encoder_(target_) {}

  void add(const GroupVector& all) override {
    for_each_vector(target_, all, [this](const GroupVector& pairs) {
      PerRow<Word> counts;
      count_values(pairs, counts.data());
      add_pairs(keys_of(pairs.keys), pairs.keys, counts.data());
    });
  }
  void close() override { writer_.close(); }

 protected:
  /// `counts` says how often each value counts: 0 if it is null, or passed no filter.
  virtual void add_pairs(const KeyVector& keys, const KeyVector& pairs, Word* counts) = 0;

  const Context& source_;
  const Context& target_;
  const KeyField& value_;
  StoreWriter writer_;

 private:
  KeyVector keys_of(const KeyVector& pairs) {
    const std::vector<KeyField>& fields = target_.keys().fields;
    encoder_.start(pairs.rows);
    for (std::size_t f = 0; f < fields.size(); ++f) {
      encoder_.put_from(fields[f], pairs, source_.keys().fields[f]);
    }
    return encoder_.finish();
  }

  void count_values(const GroupVector& pairs, Word* counts) const {
    const auto& [hot, cold] = pairs.states;
    std::fill_n(counts, pairs.size(), 1);
    if (source_.states().hot_words() > 0) {
      const Word most = value_.is_rounded ? ~Word{0} : 1;
      for (std::size_t i = 0; i < pairs.size(); ++i) {
        counts[i] = std::min(most, *hot[i] - (cold.data == nullptr ? 0 : *cold[i]));
      }
    }
    RowMask storage;
    for_each_not_in(pairs.keys.valid_rows(value_, storage), pairs.size(),
                    [=](std::size_t i) { counts[i] = 0; });
  }

  KeyEncoder encoder_;
};

/// Adds the number of each key's distinct values to its result word.
class CountingEdge final : public PairEdge {
 public:
  CountingEdge(const Ends& ends, std::size_t result_word)
      : PairEdge(ends),
        result_word_(result_word),
        has_whole_keys_(ends.source.router()->is_by_prefix()) {
    one_count_.count_rows();
  }

  void add(const GroupVector& all) override {
    PairEdge::add(all);
    if (has_whole_keys_) flush();
  }
  void close() override {
    flush();
    writer_.close();
  }

 private:
  void add_pairs(const KeyVector& keys, const KeyVector& /*pairs*/, Word* counts) override {
    if (!tallies_pay_)
      return writer_.add_results(keys, {counts, 1}, result_word_, 1, ~std::size_t{0});
    if (!tallies_ || tallies_->key_words() != keys.width) {
      flush();
      tallies_.emplace(target_, target_.keys(), one_count_, keys.width);
    }
    PerRow<GroupId> ids;
    tallies_->find_or_insert(keys, ids.data());
    const StateTable states = tallies_->states();
    for (std::size_t i = 0; i < keys.rows; ++i) states.hot[ids[i] * states.stride] += counts[i];
    tallied_ += keys.rows;
    if (tallies_->bytes() <= target_.tuning().large_table_bytes / kTallyShare) return;
    tallies_pay_ = tallied_ >= kMinPairsPerKey * tallies_->size();
    flush();
  }

  void flush() {
    if (!tallies_) return;
    for_each_vector(target_, tallies_->groups(), [this](const GroupVector& some) {
      writer_.add_results(some.keys, some.states.hot, result_word_, 1, tallies_->size());
    });
    tallies_->clear();
    tallied_ = 0;
  }

  const std::size_t result_word_;
  const bool has_whole_keys_;  // No key comes in two calls, unless its partition was split.
  StateLayout one_count_;
  std::optional<GroupTable> tallies_;
  std::size_t tallied_ = 0;  // Pairs since the last flush.
  bool tallies_pay_ = true;
};

/// Writes the distinct values themselves, as partial states.
class DistinctValueEdge final : public PairEdge {
 public:
  DistinctValueEdge(const Ends& ends, std::size_t column)
      : PairEdge(ends), output_(ends.output), column_(column) {}

 private:
  void add_pairs(const KeyVector& keys, const KeyVector& pairs, Word* counts) override {
    using string_cell::kWords;
    string_cell::Cells cells;
    if (value_.is_string) {
      copy_items(pairs.cells_of(value_), kWords, pairs.rows, cells.data(), kWords);
    } else {
      pairs.write_cells(value_, cells.data());
    }
    for (std::size_t i = 0; i < pairs.rows; ++i) {
      if (counts[i] == 0) std::fill_n(&cells[i * kWords], kWords, 0);
    }
    output_.write_values(keys, {column_, {cells.data(), kWords}});
  }

  BatchWriter& output_;
  const std::size_t column_;
};

/// Makes a row of each rounded value and its count, for a grouping that keeps them.
class BucketEdge final : public PairEdge {
 public:
  using PairEdge::PairEdge;

 private:
  void add_pairs(const KeyVector& keys, const KeyVector& pairs, Word* counts) override {
    PerRow<Word> buckets;
    const ValueVector values{{{buckets.data(), 1}}, {nullptr}, keys.rows};
    // If nothing else brings the result its keys, a value that does not count gets an empty bucket.
    bool keeps_empty = !target_.workspace().plan().groupings().back().takes_input;
    // A count that one bucket cannot hold takes several.
    for (; keeps_empty || std::any_of(counts, counts + keys.rows, std::identity());
         keeps_empty = false) {
      PerRow<RowIndex> storage;
      RowCollector counted(storage.data());
      for (std::size_t i = 0; i < keys.rows; ++i) {
        const Word count = std::min(counts[i], Bucket::kMaxCount);
        buckets[i] = Bucket::make(load<Word>(pairs.bytes_of(value_, i)), count);
        counted.add_if(keeps_empty || count != 0, i);
        counts[i] -= count;
      }
      writer_.add_rows(keys, nullptr, values, counted.rows());
    }
  }
};

}  // namespace

std::unique_ptr<Edge> make_pair_edge(const PlannedGrouping& planned, const Edge::Ends& ends) {
  if (planned.edge == PlannedGrouping::Edge::buckets) return std::make_unique<BucketEdge>(ends);
  const Plan& plan = ends.source.context().workspace().plan();
  const ValueList& list = planned.lists.front();
  if (plan.gives_states()) {
    return std::make_unique<DistinctValueEdge>(ends, plan.state_schema().column_of(list));
  }
  return std::make_unique<CountingEdge>(
      ends, std::ranges::find(plan.aggregates(), list, &BoundAggregate::list)->offset);
}

}  // namespace keyfold::core
