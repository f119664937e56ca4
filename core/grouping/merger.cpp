#include "core/grouping/merger.hpp"

#include <algorithm>
#include <bit>
#include <iterator>

#include "core/keys/key_hash.hpp"
#include "core/states/accumulate.hpp"

namespace keyfold::core {
namespace {

/// The low half of a hash is the tables'.
constexpr unsigned kMaxHashBits = 32;
/// Since a split copies the rows anyway, it makes parts this many times smaller than they must be.
constexpr std::size_t kOverPartitioning = 4;

}  // namespace

unsigned Merger::bits_to_fit(const Partition& partition, const Partition::Totals& totals,
                             std::size_t other_bytes) const {
  const Tuning& tuning = context_.tuning();
  const std::size_t groups = std::min(partition.expected_groups, totals.rows);
  if (groups <= 1) return 0;
  const std::size_t table_bytes =
      groups * (GroupTable::bytes_per_group(totals.key_words, context_.states()) +
                (totals.has_tails ? context_.states().cold_words() * sizeof(Word) : 0));
  const std::size_t all_bytes =
      table_bytes + other_bytes + groups * (totals.string_bytes / totals.rows + result_bytes_);
  if (table_bytes <= tuning.merge_table_bytes && all_bytes <= tuning.merge_memory_bytes) return 0;
  const std::size_t parts =
      kOverPartitioning * std::max(ceil_div(table_bytes, tuning.merge_table_bytes),
                                   ceil_div(all_bytes, tuning.merge_memory_bytes));
  return std::min({static_cast<unsigned>(std::bit_width(std::min(groups, parts) - 1)),
                   tuning.partition_bits, kMaxHashBits - partition.hash_bits});
}

std::vector<Partition> Merger::merge(Partition partition, const UseGroups& use) {
  if (partition.empty()) return {};
  if (bits_to_fit(partition, partition.totals()) > 0 || !fill_table(partition)) {
    const unsigned bits = std::max(1U, bits_to_fit(partition, partition.totals()));
    context_.count(Event::split);
    return split(std::move(partition), bits);
  }
  use(table_->groups());
  clear_table();
  return {};
}

void Merger::compact(Partition partition, const std::function<void(Runs)>& keep) {
  const auto keep_table = [&](const GroupVector& /*groups*/) { keep(table_as_runs()); };
  for (Partition& part : merge(std::move(partition), keep_table)) compact(std::move(part), keep);
}

std::vector<Partition> Merger::split(Partition partition, unsigned bits, PrefixRouter* router) {
  const Tuning& tuning = context_.tuning();
  std::vector<Partition> parts;
  for (std::size_t p = 0; p < std::size_t{1} << bits; ++p) {
    parts.emplace_back(context_, partition.hash_bits + bits,
                       (partition.expected_groups >> bits) + 1);
  }
  const Partitioner::Settings settings{partition.hash_bits,
                                       bits,
                                       {&arena_, 1},
                                       partition.totals().bytes > tuning.cached_split_bytes};
  while (!partition.empty()) {
    // In instalments, since what a partitioner holds is pinned.
    Partitioner partitioner(context_, settings);
    do {
      partition.pin(reloads_).for_each_vector(context_, lookahead_, [&](const RowVector& rows) {
        const KeyVector keys = codec_.keys_of(rows);
        hash_keys(context_.keys(), keys, tuning.hash_mask, hashes_.data(), &lookahead_);
        PerRow<Word> routes;
        partitioner.add(
            rows,
            router == nullptr ? hashes_.data() : router->route(keys, hashes_.data(), routes.data()),
            all_rows(rows.rows));
      });
    } while (!partition.empty() && partitioner.bytes() < tuning.publish_bytes);
    auto part = parts.begin();
    for (Runs& runs : std::move(partitioner).finish()) part++->add(std::move(runs));
  }
  return parts;
}

bool Merger::fill_table(Partition& partition) {
  const Tuning& tuning = context_.tuning();
  const Partition::Totals& totals = partition.totals();
  const std::size_t key_words = totals.key_words;
  if (!table_ || table_->key_words() != key_words) {
    table_.emplace(context_, context_.keys(), context_.states(), key_words);
  }
  // An eighth more is four standard errors of the estimate.
  const std::size_t generous = partition.expected_groups + partition.expected_groups / 8;
  table_->reserve(std::min(generous + tuning.vector_rows, totals.rows));

  // The estimate may be wrong, and strings that lost to a later one are still on the table's heap.
  const std::size_t most = tuning.merge_memory_bytes + tuning.merge_memory_bytes / 2;
  for (std::size_t limit = most;;) {
    partition.add(fold(partition.pin(reloads_), limit));
    if (partition.empty()) return true;
    if (table_->bytes() <= limit) continue;
    context_.count(Event::merge_overflow);
    const std::size_t groups = table_->size();
    Runs live = table_as_runs();
    clear_table();
    if (groups > 1 && partition.hash_bits < kMaxHashBits && live[0].bytes() > most / 4) {
      partition.expected_groups = std::max(partition.expected_groups, 2 * groups);
      partition.add(std::move(live));
      table_.reset();
      return false;
    }
    for (Run& run : live) fold(std::move(run), ~std::size_t{0});
    limit = std::max(most, 2 * table_->bytes());
  }
}

Runs Merger::fold(Run run, std::size_t limit) {
  const StateLayout& layout = context_.states();
  const Tuning& tuning = context_.tuning();
  GroupTable& table = *table_;
  // A page that was never spilled pins its whole slab, and with that other partitions' pages.
  const bool borrows =
      run.strings.empty() || (borrowed_bytes_ + run.string_bytes <= tuning.merge_memory_bytes &&
                              (run.was_spilled || !context_.budget().is_tight()));
  table.set_strings(borrows ? GroupTable::Strings::borrow : GroupTable::Strings::copy);
  Partitioner rest(context_, {0, 0, {&arena_, 1}, false});
  bool is_full = false;
  run.for_each_vector(context_, lookahead_, [&](const RowVector& rows) {
    if (is_full) return rest.add(rows, nullptr, all_rows(rows.rows));
    table.find_or_insert(codec_.keys_of(rows, table.key_words()), ids_.data(), &lookahead_);
    if (rows.format.kind == RowFormat::Kind::results) {
      add_results(layout, rows.body(), rows.format.first_result, rows.format.body_words, rows.rows,
                  ids_.data(), table.states());
    } else if (rows.format.kind == RowFormat::Kind::state) {
      add_states(layout, RowCodec::states_of(rows), rows.rows, ids_.data(), table.states(),
                 &lookahead_);
    } else {
      add_rows(context_, codec_.values_of(rows), ids_.data(), table.states(), &lookahead_);
    }
    is_full = table.bytes() > limit;
  });
  if (borrows) {
    borrowed_bytes_ += run.string_bytes;
    std::move(run.strings.begin(), run.strings.end(), std::back_inserter(borrowed_));
  }
  return is_full ? std::move(std::move(rest).finish().front()) : Runs();
}

Runs Merger::table_as_runs() {
  const bool is_bulk = table_->bytes() > 4 * context_.tuning().page_bytes;
  Partitioner writer(context_, {0, 0, {&arena_, 1}, is_bulk});
  for_each_vector(context_, table_->groups(), [&](const GroupVector& groups) {
    writer.add(codec_.pack(groups), nullptr, all_rows(groups.size()));
  });
  return std::move(std::move(writer).finish().front());
}

void Merger::clear_table() {
  table_->clear();
  borrowed_.clear();
  borrowed_bytes_ = 0;
}

}  // namespace keyfold::core
