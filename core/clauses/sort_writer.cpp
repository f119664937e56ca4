#include "core/clauses/sort_writer.hpp"

#include <numeric>

#include "core/states/packed_items.hpp"

namespace keyfold::core {
namespace {

/// The best keys, and those of one vector, each take at most this part of a thread's memory.
constexpr std::size_t kSortKeyShare = 32;
/// A larger heap of them misses the cache, and costs more than the sort that it saves.
constexpr std::size_t kMostBestBytes = 2 * kMiB;
/// What the heap takes for a key, beside its bytes.
constexpr std::size_t kBytesPerBest = 96;

std::size_t room_for_best(const Context& context) {
  return std::min(context.share() / kSortKeyShare, kMostBestBytes);
}

}  // namespace

SortWriter::SortWriter(const Context& source, SortedGroups& target)
    : source_(source),
      target_(target),
      plan_(source.workspace().plan()),
      keys_(source.budget()),
      encoder_(target.context()),
      codec_(target.context()) {
  for (const ClauseColumn& column : plan_.clauses().order) readers_.emplace_back(source, column);
  values_.resize(readers_.size());
  const std::optional<std::uint64_t>& limit = plan_.clauses().limit;
  if (!limit || *limit > room_for_best(source) / kBytesPerBest) return;
  wanted_ = *limit;
  best_room_.emplace(source.budget(), room_for_best(source));
}

RowList SortWriter::contenders(RowList picked, PerRow<RowIndex>& storage) const {
  if (wanted_ == 0 || best_.size() < wanted_) return picked;
  RowCollector rows(storage.data());
  const RankedValues first = values_[0];
  const Word worst = best_.top().second;
  for (const RowIndex i : picked) rows.add_if(first.rough_rank(i) <= worst, i);
  return rows.rows();
}

bool SortWriter::admit(std::string_view key, Word rough_rank) {
  if (best_.size() == wanted_) {
    if (key >= best_.top().first) return false;
    best_bytes_ -= best_.top().first.size() + kBytesPerBest;
    best_.pop();
  }
  best_bytes_ += key.size() + kBytesPerBest;
  if (best_bytes_ <= room_for_best(source_)) {
    best_.emplace(key, rough_rank);
  } else {
    wanted_ = 0;
    best_ = {};
  }
  return true;
}

void SortWriter::add(const GroupVector& groups, RowList picked) {
  if (picked.empty()) return;
  std::size_t pruned = picked.size();
  values_[0] = readers_[0].read(groups);
  PerRow<RowIndex> storage;
  picked = contenders(picked, storage);
  for (std::size_t c = 1; c < readers_.size() && !picked.empty(); ++c)
    values_[c] = readers_[c].read(groups);
  while (!picked.empty()) {
    PerRow<RowIndex> admitted_storage;
    RowCollector admitted(admitted_storage.data());
    keys_.clear();
    for (; !picked.empty() && keys_.size() <= source_.share() / kSortKeyShare;
         picked = picked.subspan(1)) {
      const RowIndex i = picked.front();
      const std::size_t start = keys_.size();
      append_sort_key(values_, i, keys_);
      if (plan_.sets().size() > 0) {  // A tie goes to the earlier set.
        store(keys_.extend(sizeof(SetNumber)), __builtin_bswap16(set_of(source_, groups.keys, i)));
      }
      const bool is_kept =
          wanted_ == 0 || admit(keys_.view().substr(start), values_[0].rough_rank(i));
      admitted.add_if(is_kept, i);
      if (is_kept) buffered_cell::write(&cells_[i * string_cell::kWords], start, keys_);
    }
    pruned -= admitted.rows().size();
    if (!admitted.rows().empty()) write(groups, admitted.rows());
  }
  if (pruned > 0) source_.count(Event::pruned_vector, pruned);
}

void SortWriter::write(const GroupVector& groups, RowList picked) {
  bool has_long_keys = false;
  for (const RowIndex i : picked) {
    has_long_keys |= string_cell::is_long(&cells_[i * string_cell::kWords]);
    buffered_cell::resolve(&cells_[i * string_cell::kWords], keys_);
  }
  const std::vector<KeyField>& fields = target_.context().keys().fields;
  const std::vector<KeyField>& sources = source_.keys().fields;
  encoder_.start(groups.size());
  for (std::size_t f = 0; f < sources.size(); ++f)
    encoder_.put_from(fields[f], groups.keys, sources[f]);
  PerRow<Word> words;
  if (sources.size() + 1 < fields.size()) {
    words.fill(set_of(source_, groups.keys, 0));
    encoder_.put_integers(fields[sources.size()], words.data(), nullptr);
  }
  std::iota(words.begin(), words.end(), 0);
  encoder_.put_strings(fields.back(), {cells_.data(), string_cell::kWords}, words.data(),
                       has_long_keys);
  const RowVector rows = codec_.pack({encoder_.finish(), groups.states});
  if (writer_ == nullptr) writer_ = target_.make_writer(rows, picked);
  writer_->add(rows, picked);
}

void SortWriter::close() {
  if (writer_ != nullptr) writer_->close();
}

}  // namespace keyfold::core
