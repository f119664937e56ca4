#include "core/partitions/merger.hpp"

#include <algorithm>
#include <bit>

#include "core/keys/key_hash.hpp"
#include "core/partitions/partitioner.hpp"
#include "core/states/accumulate.hpp"

namespace keyfold::core {
namespace {

/// The low half of a hash is the tables'.
constexpr unsigned kMaxHashBits = 32;

}  // namespace

std::size_t Merger::table_bytes(const Partition& partition) const {
  const Plan& plan = context_.plan();
  const bool is_cold = std::any_of(partition.runs.begin(), partition.runs.end(),
                                   [](const Run& run) { return run.format.tail_words > 0; });
  return std::min(partition.expected_groups, partition.rows()) *
         (GroupTable::bytes_per_group(plan.keys().lean_words, plan.states()) +
          (is_cold ? plan.states().cold_words() * sizeof(Word) : 0));
}

bool Merger::should_split(const Partition& partition) const {
  return partition.expected_groups > 1 && partition.rows() > 1 &&
         partition.hash_bits < kMaxHashBits &&
         table_bytes(partition) > context_.tuning().merge_table_bytes;
}

std::vector<Partition> Merger::split(Partition partition, std::optional<unsigned> bits) {
  const Tuning& tuning = context_.tuning();
  if (!bits) {
    tuning.record(Event::split);
    // Since the rows are copied anyway, make the parts a good deal smaller than they must be.
    const std::size_t parts = std::min(partition.expected_groups,
                                       8 * (table_bytes(partition) / tuning.merge_table_bytes));
    bits = std::min({static_cast<unsigned>(std::bit_width(parts - 1)), tuning.partition_bits,
                     kMaxHashBits - partition.hash_bits});
  }
  const bool is_bulk = partition.bytes() > tuning.large_table_bytes;
  Partitioner partitioner(context_, {partition.hash_bits, *bits, {&arena_, 1}, is_bulk});
  for (Run& run : partition.runs) {
    run.for_each_vector(tuning.vector_rows, lookahead_, [&](const RowVector& rows) {
      context_.check_running();
      hash_keys(context_.plan().keys(), RowCodec::keys_of(rows), tuning.hash_mask, hashes_.data(),
                &lookahead_);
      partitioner.add(rows, hashes_.data(), all_rows(rows.rows));
    });
    run = {};
  }
  std::vector<Partition> parts = std::move(partitioner).finish();
  for (Partition& part : parts) {
    part.expected_groups = ceil_div(partition.expected_groups, parts.size());
  }
  return parts;
}

const GroupTable& Merger::merge(Partition& partition) {
  const Plan& plan = context_.plan();
  const Tuning& tuning = context_.tuning();
  std::size_t key_words = plan.keys().lean_words;
  for (const Run& run : partition.runs) key_words = std::max(key_words, run.format.key_words);
  if (!table_ || table_->key_words() != key_words) {
    table_.emplace(context_, plan.keys(), plan.states(), key_words, GroupTable::Strings::borrow);
  }
  GroupTable& table = *table_;
  table.clear();
  // An eighth more is four standard errors of the estimate.
  const std::size_t generous = partition.expected_groups + partition.expected_groups / 8;
  table.reserve(std::min(generous + tuning.vector_rows, partition.rows()));

  for (Run& run : partition.runs) {
    run.for_each_vector(tuning.vector_rows, lookahead_, [&](const RowVector& rows) {
      context_.check_running();
      table.find_or_insert(codec_.keys_of(rows, key_words), ids_.data(), &lookahead_);
      if (rows.format.is_state) {
        add_states(plan.states(), RowCodec::states_of(rows), rows.rows, ids_.data(),
                   table.states());
      } else {
        add_rows(plan.states(), codec_.values_of(rows), ids_.data(), table.states(), &lookahead_);
      }
    });
    run.pages.clear();
  }
  return table;
}

Partition Merger::compact(Partition partition) {
  const Tuning& tuning = context_.tuning();
  Partition compacted{{}, partition.hash_bits, partition.expected_groups};
  if (should_split(partition)) {
    for (Partition& part : split(std::move(partition))) {
      Partition compacted_part = compact(std::move(part));
      compacted.take_runs_of(compacted_part);
    }
  } else if (!partition.runs.empty()) {
    const GroupTable& table = merge(partition);
    Partitioner writer(context_, {0, 0, {&arena_, 1}, table.bytes() > 4 * tuning.page_bytes});
    for (std::size_t first = 0; first < table.size(); first += tuning.vector_rows) {
      const std::size_t rows = std::min(tuning.vector_rows, table.size() - first);
      writer.add(codec_.pack(table.groups(first, rows)), nullptr, all_rows(rows));
    }
    compacted.take_runs_of(std::move(writer).finish().front());
  }
  return compacted;
}

}  // namespace keyfold::core
