#include "core/grouping/store_writer.hpp"

#include <algorithm>

#include "core/keys/key_hash.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::core {
namespace {

/// Partitions are merged, and evicted, in order. With slabs of its own for each stripe of them, the
/// memory of one stripe is free before the next is touched.
constexpr std::size_t kStripes = 8;

}  // namespace

StoreWriter::StoreWriter(StateStore& store)
    : context_(store.context()),
      store_(store),
      codec_(context_),
      arenas_(1, Arena(context_.budget())),
      unpartitioned_arena_(context_.budget()) {}

void StoreWriter::add_maybe_unpartitioned(const RowVector& rows, std::size_t total) {
  const Tuning& tuning = context_.tuning();
  const RowList all = all_rows(rows.rows);
  const bool are_few = partitioned_rows_ == 0 && total <= tuning.unpartitioned_groups &&
                       unpartitioned_groups_ + rows.rows <= tuning.unpartitioned_groups &&
                       (!unpartitioned_ || unpartitioned_->bytes() < tuning.large_table_bytes) &&
                       rows_within_string_budget(context_, rows, all).size() == rows.rows;
  if (!are_few) return add(rows, nullptr, all);
  if (!unpartitioned_) {
    unpartitioned_.emplace(context_, Partitioner::Settings{0, 0, {&unpartitioned_arena_, 1}});
  }
  unpartitioned_->add(rows, nullptr, all);
  unpartitioned_groups_ += rows.rows;
}

void StoreWriter::add_groups(const GroupVector& groups) {
  for_each_vector(context_, groups,
                  [&](const GroupVector& some) { add_groups(some, groups.size()); });
}

void StoreWriter::add(const RowVector& rows, const Word* hashes, RowList picked,
                      Lookahead* lookahead) {
  if (picked.empty()) return;
  PerRow<Word> computed;
  if (hashes == nullptr) {
    hash_keys(context_.keys(), codec_.keys_of(rows), context_.tuning().hash_mask, computed.data(),
              lookahead);
    hashes = computed.data();
  }
  sketch_.add(hashes, picked);
  PerRow<Word> routes;
  if (PrefixRouter* router = store_.router())
    hashes = router->route(codec_.keys_of(rows), hashes, routes.data());
  while (!picked.empty()) {
    const RowList few = rows_within_string_budget(context_, rows, picked);
    partition_rows(rows, hashes, few, lookahead);
    picked = picked.subspan(few.size());
  }
}

void StoreWriter::partition_rows(const RowVector& rows, const Word* hashes, RowList picked,
                                 Lookahead* lookahead) {
  const Tuning& tuning = context_.tuning();
  if (!partitioner_) {
    partitioner_.emplace(context_,
                         Partitioner::Settings{0, tuning.partition_bits, arenas_, is_bulk_});
  }
  partitioner_->add(rows, hashes, picked, lookahead);
  partitioned_rows_ += picked.size();

  // The first hand-over comes early. After it the input is known to be large, so pages are
  // allocated at full size.
  if (partitioner_->bytes() < tuning.publish_bytes / (is_bulk_ ? 1 : 4)) return;
  publish();
  if (!std::exchange(is_bulk_, true)) {
    const std::size_t slabs = tuning.publish_bytes / context_.budget().slab_bytes();
    arenas_.resize(std::clamp<std::size_t>(slabs / 2, 1, kStripes), Arena(context_.budget()));
    for (Arena& arena : arenas_) arena.expect_many();
  }
  // Without spilling, the rest of this morsel could pass the limit, so the merge cannot wait.
  while (store_.is_running_out() && store_.merge_early()) {
  }
}

void StoreWriter::publish() {
  store_.add(std::move(*partitioner_).finish(), sketch_);
  partitioner_.reset();
}

void StoreWriter::close() {
  if (unpartitioned_) {
    Partition refused =
        store_.add_unpartitioned(std::move(std::move(*unpartitioned_).finish().front()));
    unpartitioned_.reset();
    Lookahead lookahead;
    while (!refused.empty()) {
      refused.pin(unpartitioned_arena_)
          .for_each_vector(context_, lookahead, [this](const RowVector& rows) {
            add(rows, nullptr, all_rows(rows.rows));
          });
    }
  }
  if (partitioner_) publish();
}

}  // namespace keyfold::core
