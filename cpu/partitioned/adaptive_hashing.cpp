#include "cpu/partitioned/adaptive_hashing.hpp"

#include <algorithm>

#include "core/grouping/key_estimate.hpp"
#include "core/keys/key_hash.hpp"
#include "core/states/accumulate.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// Rows per group from which hashing beats partitioning the rows raw.
constexpr double kMinReduction = 2.5;
/// The rows to partition before hashing gets another try, in tables' worth. That try adds about 3%.
constexpr std::size_t kTablesBetweenTries = 32;
/// Partitioned rows per distinct key that prove repeats, well beyond the sketch's error.
constexpr double kMinRepeats = 1.2;
/// New keys come this much more slowly in the second half of a table than in the first, if it holds
/// at least half of all keys. On clustered input their pace is steady.
constexpr double kSlowdownOfNewKeys = 1.5;
/// Reading the sketch takes about as long as partitioning 200 rows.
constexpr std::size_t kVectorsPerEstimate = 8;
/// The share of rows that frequent keys must take to pay for a look-up of every row.
constexpr double kMinFrequentShare = 0.25;
/// Wider groups get a larger table. It misses the cache, but partitioning their rows costs more
/// still.
constexpr std::size_t kNarrowGroupBytes = 48;
constexpr std::size_t kMostTableFactor = 4;

/// The latest one in this many of a table's groups count as recent.
constexpr std::size_t kGroupsPerRecent = 8;

double ratio(std::size_t a, std::size_t b) {
  return static_cast<double>(a) / static_cast<double>(b);
}

}  // namespace

AdaptiveHashing::AdaptiveHashing(const Context& context, StoreWriter& writer, Lookahead& lookahead,
                                 const Settings& settings)
    : context_(context),
      tuning_(context.tuning()),
      writer_(writer),
      lookahead_(lookahead),
      preaggregate_(settings.preaggregate),
      table_limit_(settings.expected_groups > 0 && fits_large_table(settings.expected_groups)
                       ? large_table_bytes()
                       : tuning_.small_table_bytes),
      has_optional_inputs_(std::ranges::any_of(context.states().inputs(), &Input::is_optional)) {}

const RowMask* AdaptiveHashing::admit(const KeyVector& keys, const KeyRuns* runs) {
  if (preaggregate_ == Preaggregate::never) return nullptr;
  if (!table_ || table_->key_words() != keys.width) {
    flush();
    table_.emplace(context_, context_.keys(), context_.states(), keys.width);
  }
  if (runs != nullptr && std::exchange(rows_until_retry_, 0) > 0) flush();
  if (rows_until_retry_ > 0) return nullptr;

  PerRow<GroupId> of_runs;
  table_->find_or_insert(keys, runs != nullptr ? of_runs.data() : ids_.data(), &lookahead_);
  if (runs != nullptr) runs->spread(of_runs.data(), ids_.data());
  if (!has_optional_inputs_) return nullptr;
  return rows_lacking_values(context_.states(), table_->states(), ids_.data(),
                             runs != nullptr ? runs->rows : keys.rows, lacking_);
}

void AdaptiveHashing::add(const KeyVector& keys, const ValueVector& values) {
  if (preaggregate_ == Preaggregate::never) return partition(keys, values);
  if (rows_until_retry_ == 0) {
    context_.count(Event::hashed_vector, values.rows);
    add_to_table(values);
    rows_hashed_ += values.rows;
    if (table_->bytes() <= table_limit_ / 2) half_way_ = {rows_hashed_, table_->size()};
    if (table_->bytes() > table_limit_) {
      on_full_table();
    } else if (table_->bytes() > tuning_.small_table_bytes && has_moved_on(values.rows)) {
      context_.count(Event::table_flush);
      flush();
    }
    return;
  }

  rows_until_retry_ -= std::min(rows_until_retry_, keys.rows);
  partition(keys, values);
  if (++vectors_partitioned_ % kVectorsPerEstimate == 0 && try_growing()) {
    rows_until_retry_ = 0;
  } else if (rows_until_retry_ == 0) {
    flush();
  }
}

void AdaptiveHashing::flush() {
  if (!table_) return;
  writer_.add_groups(table_->groups());
  groups_flushed_ += table_->size();
  table_->clear();
  headroom_ = {};
  rows_hashed_ = 0;
  half_way_ = {};
  has_frequent_keys_ = false;
}

void AdaptiveHashing::add_to_table(const ValueVector& values) {
  StateTable states = table_->states();
  states.headroom = &headroom_;
  add_rows(context_, values, ids_.data(), states, &lookahead_);
}

void AdaptiveHashing::partition(const KeyVector& keys, const ValueVector& values) {
  hash_keys(context_.keys(), keys, tuning_.hash_mask, hashes_.data(), &lookahead_);
  RowList rest = all_rows(keys.rows);
  PerRow<RowIndex> storage;
  if (has_frequent_keys_) {
    rest = table_->find_quickly(keys, hashes_.data(), ids_.data(), storage.data());
    add_to_table(values);
    context_.count(Event::frequent_vector, keys.rows - rest.size());
    has_frequent_keys_ = 1 - ratio(rest.size(), keys.rows) >= kMinFrequentShare &&
                         table_->bytes() < tuning_.large_table_bytes;
  }
  writer_.add_rows(keys, hashes_.data(), values, rest, &lookahead_);
  context_.count(Event::partitioned_vector, rest.size());
  groups_flushed_ += rest.size();
}

void AdaptiveHashing::on_full_table() {
  if (try_growing()) return;
  const bool was_large = table_limit_ > tuning_.small_table_bytes;
  if (!was_large && tuning_.large_table_bytes > table_limit_ && are_keys_running_out()) {
    table_limit_ = large_table_bytes();
    return;
  }
  context_.count(Event::table_flush);
  const bool reduces = ratio(rows_hashed_, table_->size()) >= kMinReduction;
  if (!was_large && !reduces && preaggregate_ == Preaggregate::adaptive) {
    rows_until_retry_ = kTablesBetweenTries * table_->size();
    // Until the first vector shows otherwise. A user's function must not see the spare group.
    has_frequent_keys_ =
        tuning_.use_frequent_keys &&
        std::ranges::none_of(context_.states().accumulators(), [](const BoundAccumulator& bound) {
          return bound.traits().calls_user;
        });
    return;
  }
  flush();
  if (was_large) table_.reset();
  table_limit_ = tuning_.small_table_bytes;
}

bool AdaptiveHashing::has_moved_on(std::size_t rows) const {
  const std::size_t recent = table_->size() - table_->size() / kGroupsPerRecent;
  return preaggregate_ == Preaggregate::adaptive && rows * 2 >= tuning_.vector_rows &&
         std::all_of(ids_.begin(), ids_.begin() + rows, [=](GroupId id) { return id >= recent; });
}

bool AdaptiveHashing::are_keys_running_out() const {
  const auto [rows, groups] = half_way_;
  return groups > 0 && table_->size() > groups &&
         ratio(rows_hashed_ - rows, table_->size() - groups) >
             kSlowdownOfNewKeys * ratio(rows, groups);
}

std::size_t AdaptiveHashing::group_bytes() const {
  return table_ && table_->size() > 0
             ? table_->bytes() / table_->size()
             : GroupTable::bytes_per_group(context_.keys().words_without_nulls, context_.states());
}

std::size_t AdaptiveHashing::large_table_bytes() const {
  const std::size_t factor =
      std::clamp<std::size_t>(group_bytes() / kNarrowGroupBytes, 1, kMostTableFactor);
  return std::min(factor * tuning_.large_table_bytes, context_.share() / 8);
}

bool AdaptiveHashing::fits_large_table(std::size_t groups) const {
  return groups < large_table_bytes() / group_bytes();
}

std::optional<std::size_t> AdaptiveHashing::estimate_groups() const {
  if (writer_.partitioned_rows() == 0) return {};
  const std::size_t distinct = writer_.distinct_keys();
  const double repeats = ratio(writer_.partitioned_rows(), std::max<std::size_t>(distinct, 1));
  if (repeats < kMinRepeats) return {};
  return estimate_keys(distinct, writer_.partitioned_rows());
}

bool AdaptiveHashing::try_growing() {
  if (table_limit_ >= tuning_.large_table_bytes) return false;
  const std::optional<std::size_t> groups = estimate_groups();
  // With room for an error, since a table that overflows has been filled for nothing.
  if (!groups || !fits_large_table(*groups + *groups / 2)) return false;
  table_limit_ = large_table_bytes();
  table_->reserve(*groups);
  return true;
}

}  // namespace keyfold::cpu
