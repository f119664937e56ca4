#include "core/lists/regrouper.hpp"

#include <algorithm>

#include "core/keys/string_cell.hpp"
#include "core/lists/quantile.hpp"

namespace keyfold::core {
namespace {

/// Pairs for each key of a full table, below which it saves less than it costs.
constexpr std::size_t kMinPairsPerKey = 3;
/// Tallies are kept in this part of a large table. More keys are faster to partition.
constexpr std::size_t kTableShare = 3;

}  // namespace

Regrouper::Regrouper(const StateStore& refinement, StateStore& whole)
    : refinement_(refinement.context().plan()),
      value_(refinement_.keys().fields.back()),
      is_by_key_(refinement.router()->is_by_key()),
      context_(whole.context()),
      encoder_(context_),
      writer_(context_, whole) {
  one_count_.count_rows();
  if (context_.plan().only_counts_distinct() && refinement_.list() == 0) {
    empty_state_.resize(context_.plan().states().hot_words());
  }
}

void Regrouper::add(const GroupVector& pairs, const ListMerger::WriteItems& write) {
  const std::size_t step = context_.tuning().vector_rows;
  PerRow<Word> counts;
  for (std::size_t first = 0; first < pairs.size(); first += step) {
    context_.check_running();
    const GroupVector some = pairs.slice(first, std::min(step, pairs.size() - first));
    const KeyVector keys = keys_of(some.keys);
    count_values(some, counts.data());
    if (value_.is_rounded) {
      add_buckets(keys, some.keys, counts.data());
    } else if (context_.plan().gives_states()) {
      pass_on(keys, some.keys, counts.data(), write);
    } else {
      tally(keys, counts.data());
    }
  }
  if (is_by_key_) flush_tallies();
}

void Regrouper::close() {
  flush_tallies();
  writer_.close();
}

KeyVector Regrouper::keys_of(const KeyVector& pairs) {
  const std::vector<KeyField>& fields = context_.plan().keys().fields;
  encoder_.start(pairs.rows);
  for (std::size_t f = 0; f < fields.size(); ++f) {
    encoder_.put_from(fields[f], pairs, refinement_.keys().fields[f]);
  }
  return encoder_.finish();
}

void Regrouper::count_values(const GroupVector& pairs, Word* counts) const {
  const auto& [hot, cold] = pairs.states;
  std::fill_n(counts, pairs.size(), 1);
  if (refinement_.states().hot_words() > 0) {
    const Word most = value_.is_rounded ? ~Word{0} : 1;
    for (std::size_t i = 0; i < pairs.size(); ++i) {
      counts[i] = std::min(most, *hot[i] - (cold.data == nullptr ? 0 : *cold[i]));
    }
  }
  RowMask storage;
  for_each_not_in(pairs.keys.valid_rows(value_, storage), pairs.size(),
                  [=](std::size_t i) { counts[i] = 0; });
}

void Regrouper::add_items(const KeyVector& keys, Words items, Words counts) {
  if (!empty_state_.empty())
    writer_.add_groups({keys, {{empty_state_.data(), 0}, {}}}, ~std::size_t{0});
  PerRow<RowIndex> storage;
  RowCollector counted(storage.data());
  for (std::size_t i = 0; i < keys.rows; ++i) counted.add_if(*counts[i] != 0, i);
  writer_.add_items(keys, refinement_.list(), items, counted.rows());
}

void Regrouper::add_buckets(const KeyVector& keys, const KeyVector& pairs, Word* counts) {
  PerRow<Word> buckets;
  // A count that one bucket cannot hold takes several.
  while (std::any_of(counts, counts + keys.rows, std::identity())) {
    for (std::size_t i = 0; i < keys.rows; ++i) {
      buckets[i] = Bucket::make(load<Word>(pairs.bytes_of(value_, i)),
                                std::min(counts[i], Bucket::kMaxCount));
    }
    add_items(keys, {buckets.data(), 1}, {counts, 1});
    for (std::size_t i = 0; i < keys.rows; ++i) counts[i] -= Bucket::count(buckets[i]);
  }
}

void Regrouper::tally(const KeyVector& keys, const Word* counts) {
  if (!tallies_pay_) return add_items(keys, {counts, 1}, {counts, 1});
  if (!tallies_ || tallies_->key_words() != keys.width) {
    flush_tallies();
    tallies_.emplace(context_, context_.plan().keys(), one_count_, keys.width);
  }
  PerRow<GroupId> ids;
  tallies_->find_or_insert(keys, ids.data());
  const StateTable states = tallies_->states();
  for (std::size_t i = 0; i < keys.rows; ++i) states.hot[ids[i] * states.stride] += counts[i];
  tallied_ += keys.rows;
  if (tallies_->bytes() <= context_.tuning().large_table_bytes / kTableShare) return;
  tallies_pay_ = tallied_ >= kMinPairsPerKey * tallies_->size();
  flush_tallies();
}

void Regrouper::flush_tallies() {
  if (!tallies_) return;
  const GroupVector all = tallies_->groups();
  const std::size_t step = context_.tuning().vector_rows;
  for (std::size_t first = 0; first < all.size(); first += step) {
    context_.check_running();
    const auto [keys, states] = all.slice(first, std::min(step, all.size() - first));
    add_items(keys, states.hot, states.hot);
  }
  tallies_->clear();
  tallied_ = 0;
}

void Regrouper::pass_on(const KeyVector& keys, const KeyVector& pairs, const Word* counts,
                        const ListMerger::WriteItems& write) const {
  string_cell::Cells cells;
  if (value_.is_string) {
    copy_items(pairs.cells_of(value_), string_cell::kWords, pairs.rows, cells.data(),
               string_cell::kWords);
  } else {
    pairs.write_cells(value_, cells.data());
  }
  for (std::size_t i = 0; i < pairs.rows; ++i) {
    if (counts[i] == 0) std::fill_n(&cells[i * string_cell::kWords], string_cell::kWords, 0);
  }
  write(refinement_.list(), keys, {cells.data(), string_cell::kWords});
}

}  // namespace keyfold::core
