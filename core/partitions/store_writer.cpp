#include "core/partitions/store_writer.hpp"

#include <algorithm>

#include "core/keys/key_hash.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::core {
namespace {

/// Partitions are merged, and evicted, in order. With slabs of its own for each stripe of them, the
/// memory of one stripe is free before the next is touched.
constexpr std::size_t kStripes = 8;
/// The part of a thread's memory that strings may take between two looks at a partitioner's size.
constexpr std::size_t kStringShare = 16;

}  // namespace

StoreWriter::StoreWriter(const Context& context, StateStore& store)
    : context_(context),
      store_(store),
      codec_(context),
      arenas_(1, Arena(context.budget())),
      loose_arena_(context.budget()) {
  // Writers that closed early never got to this, and the last to close should leave it to the end.
  store_.merge_early();
}

void StoreWriter::add_rows(const KeyVector& keys, const Word* hashes, const ValueVector& values,
                           RowList picked, Lookahead* lookahead) {
  partition(codec_.pack(keys, values), hashes, picked, lookahead);
}

void StoreWriter::add_groups(const GroupVector& groups, std::size_t total) {
  const Tuning& tuning = context_.tuning();
  const RowVector rows = codec_.pack(groups);
  const bool is_loose = partitioned_rows_ == 0 && total <= tuning.unpartitioned_groups &&
                        loose_groups_ + rows.rows <= tuning.unpartitioned_groups &&
                        (!loose_ || loose_->bytes() < tuning.large_table_bytes) &&
                        first_few(rows, all_rows(rows.rows)).size() == rows.rows;
  if (is_loose) {
    if (!loose_) loose_.emplace(context_, Partitioner::Settings{0, 0, {&loose_arena_, 1}, false});
    loose_->add(rows, nullptr, all_rows(rows.rows));
    loose_groups_ += rows.rows;
    return;
  }
  hash_and_partition(rows, all_rows(rows.rows));
}

void StoreWriter::add_groups(const GroupVector& groups, RowList picked) {
  if (!picked.empty()) hash_and_partition(codec_.pack(groups), picked);
}

void StoreWriter::add_items(const KeyVector& keys, std::size_t list, Words items, RowList picked) {
  hash_and_partition(codec_.pack(keys, list, items), picked);
}

void StoreWriter::hash_and_partition(const RowVector& rows, RowList picked) {
  PerRow<Word> hashes;
  hash_keys(context_.plan().keys(), codec_.keys_of(rows), context_.tuning().hash_mask,
            hashes.data());
  partition(rows, hashes.data(), picked);
}

void StoreWriter::add_groups(const GroupVector& groups) {
  const std::size_t vector_rows = context_.tuning().vector_rows;
  for (std::size_t first = 0; first < groups.size(); first += vector_rows) {
    context_.check_running();
    add_groups(groups.slice(first, std::min(vector_rows, groups.size() - first)), groups.size());
  }
}

// An array's groups may share one long string, and each of them gets a copy here.
RowList StoreWriter::first_few(const RowVector& rows, RowList picked) const {
  const std::size_t most = context_.share() / kStringShare;
  if (rows.string_bytes <= most) return picked;
  const std::vector<std::size_t> cells = string_offsets(context_.plan(), rows.format);
  std::size_t count = 0;
  for (std::size_t bytes = 0; count < picked.size() && bytes <= most; ++count) {
    for (const std::size_t at : cells)
      bytes += string_cell::heap_bytes(rows.words[picked[count]] + at);
  }
  return picked.first(count);
}

void StoreWriter::partition(const RowVector& rows, const Word* hashes, RowList picked,
                            Lookahead* lookahead) {
  if (!rows.format.is_item()) sketch_.add(hashes, picked);  // An item's key comes with a row too.
  PerRow<Word> routes;
  if (PairRouter* router = store_.router())
    hashes = router->route(codec_.keys_of(rows), hashes, routes.data());
  while (!picked.empty()) {
    const RowList few = first_few(rows, picked);
    partition_few(rows, hashes, few, lookahead);
    picked = picked.subspan(few.size());
  }
}

void StoreWriter::partition_few(const RowVector& rows, const Word* hashes, RowList picked,
                                Lookahead* lookahead) {
  const Tuning& tuning = context_.tuning();
  if (!partitioner_) {
    partitioner_.emplace(context_,
                         Partitioner::Settings{0, tuning.partition_bits, arenas_, is_bulk_});
  }
  partitioner_->add(rows, hashes, picked, lookahead);
  partitioned_rows_ += picked.size();

  // The first hand-over comes early, and ends the thrift that suits small inputs.
  if (partitioner_->bytes() < tuning.publish_bytes / (is_bulk_ ? 1 : 4)) return;
  publish();
  if (!std::exchange(is_bulk_, true)) {
    const std::size_t slabs = tuning.publish_bytes / context_.budget().slab_bytes();
    arenas_.resize(std::clamp<std::size_t>(slabs / 2, 1, kStripes), Arena(context_.budget()));
    for (Arena& arena : arenas_) arena.expect_many();
  }
  store_.merge_early();
}

void StoreWriter::publish() {
  store_.add(std::move(*partitioner_).finish(), sketch_);
  partitioner_.reset();
}

void StoreWriter::close() {
  if (loose_) {
    Partition refused = store_.add_loose(std::move(std::move(*loose_).finish().front()));
    loose_.reset();
    Lookahead lookahead;
    while (!refused.empty()) {
      refused.pin(loose_arena_).for_each_vector(context_, lookahead, [this](const RowVector& rows) {
        hash_and_partition(rows, all_rows(rows.rows));
      });
    }
  }
  if (partitioner_) publish();
}

}  // namespace keyfold::core
