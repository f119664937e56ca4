// The edges from a grouping by pairs: the query's keys, and one of a list's values.
#include <algorithm>
#include <optional>

#include "core/functions/quantile_selection.hpp"
#include "core/grouping/store_writer.hpp"
#include "core/keys/key_encoder.hpp"
#include "core/keys/string_cell.hpp"
#include "core/pipeline/edge.hpp"
#include "core/pipeline/edge_table.hpp"
#include "core/states/accumulate.hpp"
#include "core/states/packed_items.hpp"
#include "core/states/strided_reader.hpp"

namespace keyfold::core {
namespace {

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
      add_pairs(keys_of(pairs.keys), pairs, counts.data());
    });
  }
  void close() override { writer_.close(); }

 protected:
  /// `counts` says how often each value counts: 0 if it is null, or passed no filter.
  virtual void add_pairs(const KeyVector& keys, const GroupVector& pairs, Word* counts) = 0;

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
      for (std::size_t i = 0; i < pairs.size(); ++i) {
        counts[i] = *hot[i] - (cold.data == nullptr ? 0 : *cold[i]);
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
        has_whole_keys_(ends.source.router()->is_by_prefix()),
        tallies_(target_, one_count_, [this](const GroupVector& all) {
          for_each_vector(target_, all, [&](const GroupVector& some) {
            writer_.add_results(some.keys, some.states.hot, result_word_, 1, all.size());
          });
        }) {
    one_count_.count_rows();
  }

  void add(const GroupVector& all) override {
    PairEdge::add(all);
    if (has_whole_keys_) tallies_.flush();
  }

  void close() override {
    tallies_.flush();
    writer_.close();
  }

 private:
  void add_pairs(const KeyVector& keys, const GroupVector& /*pairs*/, Word* counts) override {
    for (std::size_t i = 0; i < keys.rows; ++i) counts[i] = counts[i] != 0 ? 1 : 0;
    const bool is_tallied = tallies_.add(keys, [&](const GroupId* ids, const StateTable& states) {
      for (std::size_t i = 0; i < keys.rows; ++i) states.hot[ids[i] * states.stride] += counts[i];
    });
    if (!is_tallied) writer_.add_results(keys, {counts, 1}, result_word_, 1, ~std::size_t{0});
  }

  const std::size_t result_word_;
  const bool has_whole_keys_;  // No key comes in two calls, unless its partition was split.
  StateLayout one_count_;
  EdgeTable tallies_;
};

/// Makes a raw row of each distinct value, for a grouping that has one aggregate's own layout.
/// While keys repeat, it aggregates those rows in a table first.
class PassingEdge final : public PairEdge {
 public:
  PassingEdge(const Ends& ends, const ValueList& list)
      : PairEdge(ends),
        list_(list),
        reader_(value_.type, value_.is_string),
        table_(target_, target_.states(),
               [this](const GroupVector& all) { writer_.add_groups(all); }) {}

  void close() override {
    table_.flush();
    writer_.close();
  }

 private:
  void add_pairs(const KeyVector& keys, const GroupVector& pairs, Word* counts) override {
    ValueVector values{{}, {nullptr}, keys.rows};
    RowMask valid;
    for (const Input& input : target_.states().inputs()) {
      if (input.form == Form::string) values.string_bytes = RowVector::kUnknownBytes;
      if (input.column == list_.column) {
        values.inputs.push_back(
            reader_.read(results_of(pairs.keys, value_, valid), keys.rows, input.form));
      } else {
        values.inputs.push_back(input.column == Input::kFrequency ? Words{counts, 1}
                                                                  : sort_keys(pairs, input.form));
      }
    }
    RowMask storage;
    storage.assign(keys.rows, [=](std::size_t i) { return counts[i] != 0; });
    const RowMask* counted = storage.unless_full(keys.rows);
    const auto accumulate = [&](const GroupId* ids, const StateTable& states) {
      add_rows(target_, values, ids, states, nullptr, counted);
    };
    // The writer copies strings only as fast as the memory limit allows, and the table would not.
    const bool suits_table = target_.states().kept().empty() && values.string_bytes == 0;
    if (suits_table && table_.add(keys, accumulate)) return;
    PerRow<RowIndex> listed;
    writer_.add_rows(keys, nullptr, values, list_rows(counted, keys.rows, listed));
  }

  /// The least of each pair's, no longer recoded.
  Words sort_keys(const GroupVector& pairs, Form form) {
    const BoundAccumulator& least = source_.states().accumulators().front();
    const Words states = pairs.states.hot.field(least.offset);
    if (form == Form::string) return states;
    const Word flip = least.traits().flip;
    for (std::size_t i = 0; i < pairs.size(); ++i) {
      sort_keys_[i] =
          form == Form::integer ? *states[i] ^ flip : load<UInt128>(states[i]) ^ widen_flip(flip);
    }
    return {reinterpret_cast<const Word*>(sort_keys_.data()), 2};
  }

  const ValueList& list_;
  StridedReader reader_;
  PerRow<UInt128> sort_keys_;
  EdgeTable table_;
};

/// Writes the distinct values themselves, as partial states. Those that are to be passed on follow
/// their count, and their least sort key if they have one.
class DistinctValueEdge final : public PairEdge {
 public:
  DistinctValueEdge(const Ends& ends, std::size_t column, bool has_states)
      : PairEdge(ends),
        output_(ends.output.batches()),
        column_(column),
        has_states_(has_states),
        bytes_(target_.budget()) {}

 private:
  void add_pairs(const KeyVector& keys, const GroupVector& pairs, Word* counts) override {
    using string_cell::kWords;
    string_cell::Cells cells;
    if (value_.is_string) {
      copy_items(pairs.keys.cells_of(value_), kWords, keys.rows, cells.data(), kWords);
    } else {
      pairs.keys.write_cells(value_, cells.data());
    }
    bytes_.clear();
    for (std::size_t i = 0; i < keys.rows; ++i) {
      Word* cell = &cells[i * kWords];
      if (counts[i] == 0) std::fill_n(cell, kWords, 0);
      if (counts[i] == 0 || !has_states_) continue;
      const std::size_t start = bytes_.size();
      pack_item(Form::integer, &counts[i], bytes_);
      for (const BoundAccumulator& least : source_.states().accumulators()) {
        pack_item(source_.states().inputs()[0].form, pairs.states.hot[i] + least.offset, bytes_);
      }
      bytes_.append(string_cell::text(cell));
      buffered_cell::write(cell, start, bytes_);
    }
    for (std::size_t i = 0; i < keys.rows && has_states_; ++i)
      buffered_cell::resolve(&cells[i * kWords], bytes_);
    output_.write_values(keys, {column_, {cells.data(), kWords}});
  }

  BatchWriter& output_;
  const std::size_t column_;
  const bool has_states_;
  ByteBuffer bytes_;
};

/// Makes a row of each rounded value and its count, for a grouping that keeps them.
class BucketEdge final : public PairEdge {
 public:
  using PairEdge::PairEdge;

 private:
  void add_pairs(const KeyVector& keys, const GroupVector& pairs, Word* counts) override {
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
        buckets[i] = Bucket::make(load<Word>(pairs.keys.bytes_of(value_, i)), count);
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
    return std::make_unique<DistinctValueEdge>(ends, plan.state_schema().column_of(list),
                                               list.own != nullptr);
  }
  if (list.own != nullptr) return std::make_unique<PassingEdge>(ends, list);
  return std::make_unique<CountingEdge>(
      ends, std::ranges::find(plan.aggregates(), list, &BoundAggregate::list)->offset);
}

}  // namespace keyfold::core
