#include "core/partitions/merger.hpp"

#include <algorithm>
#include <bit>
#include <iterator>

#include "core/keys/key_hash.hpp"
#include "core/lists/list_merger.hpp"
#include "core/states/accumulate.hpp"

namespace keyfold::core {
namespace {

/// The low half of a hash is the tables'.
constexpr unsigned kMaxHashBits = 32;
/// Since a split copies the rows anyway, it makes parts this many times smaller than they must be.
constexpr std::size_t kOverPartitioning = 4;

}  // namespace

unsigned Merger::bits_to_fit(const Partition& partition) const {
  const Plan& plan = context_.plan();
  const Tuning& tuning = context_.tuning();
  const Partition::Totals& totals = partition.totals();
  const std::size_t groups = std::min(partition.expected_groups, totals.rows);
  if (groups <= 1) return 0;
  const std::size_t table_bytes =
      groups * (GroupTable::bytes_per_group(totals.key_words, plan.states()) +
                (totals.has_tails ? plan.states().cold_words() * sizeof(Word) : 0));
  const std::size_t all_bytes =
      table_bytes + groups * (totals.string_bytes / totals.rows + result_bytes_);
  if (table_bytes <= tuning.merge_table_bytes && all_bytes <= tuning.merge_memory_bytes) return 0;
  const std::size_t parts =
      kOverPartitioning * std::max(ceil_div(table_bytes, tuning.merge_table_bytes),
                                   ceil_div(all_bytes, tuning.merge_memory_bytes));
  return std::min({static_cast<unsigned>(std::bit_width(std::min(groups, parts) - 1)),
                   tuning.partition_bits, kMaxHashBits - partition.hash_bits});
}

unsigned Merger::bits_to_fit_items(const Partition& partition) const {
  const Tuning& tuning = context_.tuning();
  const std::size_t bytes = ListMerger::bytes_for(context_.plan().states(), partition.lists);
  if (bytes <= tuning.merge_memory_bytes || table_->size() == 1 || context_.plan().gives_states())
    return 0;
  const std::size_t parts = kOverPartitioning * ceil_div(bytes, tuning.merge_memory_bytes);
  return std::min({static_cast<unsigned>(std::bit_width(parts - 1)), tuning.partition_bits,
                   kMaxHashBits - partition.hash_bits});
}

std::vector<Partition> Merger::merge(Partition partition, const Use& use) {
  unsigned bits = bits_to_fit(partition);
  if (bits == 0 && fill_table(partition)) {
    bits = bits_to_fit_items(partition);
    if (bits == 0) {
      use(*table_, partition.lists);
      std::vector<Partition> rest;
      if (!std::ranges::all_of(partition.lists, &Partition::empty)) {
        rest.emplace_back(context_, partition.hash_bits, table_->size())
            .add(table_as_runs(States::empty));
        rest.front().lists = std::move(partition.lists);
      }
      clear_table();
      return rest;
    }
    partition.expected_groups = table_->size();
    partition.add(table_as_runs());
    clear_table();
  }
  context_.count(Event::split);
  if (bits == 0) bits = std::max(1U, bits_to_fit(partition));
  std::vector<Partition> parts = split(std::move(partition), bits);
  std::erase_if(parts, [](const Partition& part) { return part.empty(); });
  return parts;
}

void Merger::compact(Partition partition, const std::function<void(Runs)>& keep) {
  if (partition.empty()) return;
  const auto keep_table = [&](auto& /*table*/, auto& /*lists*/) { keep(table_as_runs()); };
  for (Partition& part : merge(std::move(partition), keep_table)) compact(std::move(part), keep);
}

std::vector<Partition> Merger::split(Partition partition, unsigned bits, PairRouter* router) {
  std::vector<Partition> parts;
  for (std::size_t p = 0; p < std::size_t{1} << bits; ++p) {
    parts.emplace_back(context_, partition.hash_bits + bits,
                       (partition.expected_groups >> bits) + 1);
  }
  const Partitioner::Settings settings{partition.hash_bits, bits, {&arena_, 1}};
  scatter(partition, settings, router, parts);
  for (Partition& items : partition.lists) scatter(items, settings, router, parts);
  return parts;
}

void Merger::scatter(Partition& partition, Partitioner::Settings settings, PairRouter* router,
                     std::vector<Partition>& parts) {
  const Tuning& tuning = context_.tuning();
  settings.is_bulk = partition.totals().bytes > tuning.cached_split_bytes;
  while (!partition.empty()) {
    // In instalments, since what a partitioner holds is pinned.
    Partitioner partitioner(context_, settings);
    do {
      partition.pin(reloads_).for_each_vector(context_, lookahead_, [&](const RowVector& rows) {
        const KeyVector keys = codec_.keys_of(rows);
        hash_keys(context_.plan().keys(), keys, tuning.hash_mask, hashes_.data(), &lookahead_);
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
}

bool Merger::fill_table(Partition& partition) {
  const Plan& plan = context_.plan();
  const Tuning& tuning = context_.tuning();
  const Partition::Totals& totals = partition.totals();
  const std::size_t key_words = std::max(totals.key_words, partition.item_totals().key_words);
  if (!table_ || table_->key_words() != key_words) {
    table_.emplace(context_, plan.keys(), plan.states(), key_words);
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
  const StateLayout& layout = context_.plan().states();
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
    if (rows.format.is_state) {
      add_states(layout, RowCodec::states_of(rows), rows.rows, ids_.data(), table.states(),
                 &lookahead_);
    } else {
      add_rows(layout, codec_.values_of(rows), ids_.data(), table.states(), &lookahead_);
    }
    is_full = table.bytes() > limit;
  });
  if (borrows) {
    borrowed_bytes_ += run.string_bytes;
    std::move(run.strings.begin(), run.strings.end(), std::back_inserter(borrowed_));
  }
  return is_full ? std::move(std::move(rest).finish().front()) : Runs();
}

Runs Merger::table_as_runs(States states) {
  const Tuning& tuning = context_.tuning();
  const GroupTable& table = *table_;
  Partitioner writer(context_, {0, 0, {&arena_, 1}, table.bytes() > 4 * tuning.page_bytes});
  GroupVector groups = table.groups();
  const std::vector<Word> zeros(states == States::empty ? context_.plan().states().hot_words() : 0);
  if (states == States::empty) groups.states = {{zeros.data(), 0}, {}};
  for (std::size_t first = 0; first < table.size(); first += tuning.vector_rows) {
    const std::size_t rows = std::min(tuning.vector_rows, table.size() - first);
    writer.add(codec_.pack(groups.slice(first, rows)), nullptr, all_rows(rows));
  }
  return std::move(std::move(writer).finish().front());
}

void Merger::clear_table() {
  table_->clear();
  borrowed_.clear();
  borrowed_bytes_ = 0;
}

}  // namespace keyfold::core
