#include "cpu/value_sink.hpp"

#include <algorithm>
#include <bit>
#include <utility>

namespace keyfold::cpu {

using namespace core;

namespace {

/// With a key of one word, a bundle fills two cache lines.
constexpr std::size_t kBundleValues = 15;
/// With fewer bundles' worth of rows for each group, over a quarter of the rows fill none.
constexpr std::size_t kLeastBundlesPerGroup = 2;
/// Full bundles go to the writer this many at a time, while they are in the L1 cache.
constexpr std::size_t kBundlesAtOnce = 64;

}  // namespace

ValueSink::ValueSink(StateStore& store)
    : VectorSink(store.context()),
      bundle_rows_(kBundleValues / context_.states().input_words()),
      bundle_words_(bundle_rows_ * context_.states().input_words()),
      keys_(context_),
      values_(context_),
      writer_(store),
      may_bundle_(bundle_rows_ > 1) {}

void ValueSink::close() {
  flush();
  writer_.close();
}

std::size_t ValueSink::add(const RowRange& vector, std::size_t /*rows_ahead*/) {
  const KeyVector keys = keys_.encode(vector);
  if (is_too_long(context_.keys(), keys)) return 0;
  const ValueVector& values = values_.read(vector);
  context_.count(Event::kept_vector, vector.rows);

  RowMask complete;  // No condition skips these rows,
  RowMask unwanted;  // and all skip these.
  complete.fill(true);
  unwanted.fill(true);
  for (const RowMask* mask : values.masks) {
    complete.intersect(mask);
    const RowMask skipped = mask == nullptr ? RowMask() : ~*mask;
    unwanted.intersect(&skipped);
  }
  RowMask single = ~unwanted;
  if (PerRow<GroupId> ids; find_groups(keys, ids.data())) {
    bundle(values, ids.data(), complete.unless_full(vector.rows));
    const RowMask incomplete = ~complete;
    single.intersect(&incomplete);
  }
  PerRow<RowIndex> storage;
  const RowList picked = list_rows(single.unless_full(vector.rows), vector.rows, storage);
  if (!picked.empty()) writer_.add_rows(keys, nullptr, values, picked, &lookahead_);
  return vector.rows;
}

bool ValueSink::is_table_full() const {
  const std::size_t groups = (table_ ? table_->size() : 0) + context_.tuning().vector_rows;
  return (table_ ? table_->bytes() : 0) + std::bit_ceil(groups) * bundle_words_ * sizeof(Word) >
         context_.tuning().bundle_bytes;
}

bool ValueSink::find_groups(const KeyVector& keys, GroupId* ids) {
  // A key that is alone in its vector may be too long for one more copy.
  if (keys.long_strings && keys.rows == 1) return false;
  if (table_ && (is_table_full() || table_->key_words() != keys.width)) {
    may_bundle_ =
        !is_table_full() || rows_in_table_ >= kLeastBundlesPerGroup * bundle_rows_ * table_->size();
    flush();
  }
  if (!may_bundle_ || is_table_full()) return false;
  if (!table_) {
    table_.emplace(context_, context_.keys(), no_states_, keys.width);
    finished_ = {context_.budget(), kBundlesAtOnce * (keys.width + bundle_words_)};
  }
  context_.count(Event::bundled_vector, keys.rows);
  table_->find_or_insert(keys, ids, &lookahead_);
  rows_in_table_ += keys.rows;
  unfinished_.grow(context_.budget(), std::bit_ceil(table_->size()) * bundle_words_);
  sizes_.grow(context_.budget(), std::bit_ceil(table_->size()));
  return true;
}

[[gnu::flatten]] void ValueSink::bundle(const ValueVector& values, const GroupId* ids,
                                        const RowMask* rows) {
  const KeyVector keys = table_->groups().keys;
  const RowFormat format{RowFormat::Kind::raw, keys.width, bundle_words_};
  std::size_t count = 0;
  const auto write = [&] {
    const RowList all = all_rows(std::exchange(count, 0));
    writer_.add({format,
                 {finished_.data(), format.words()},
                 all.size(),
                 keys.long_strings ? RowVector::kUnknownBytes : 0},
                nullptr, all);
  };
  with_width<1>(values.inputs.size(), [&](auto inputs) {
    std::array<const Word*, kBundleValues> columns;
    for (std::size_t c = 0; c < inputs; ++c) columns[c] = values.inputs[c].data;
    for_each_in(rows, values.rows,
                [&, bundles = unfinished_.data(), sizes = sizes_.data()](std::size_t i) {
                  const std::size_t full = kBundleValues / inputs;
                  Word* own = bundles + ids[i] * full * inputs;
                  const std::size_t size = sizes[ids[i]]++;
                  for (std::size_t c = 0; c < inputs; ++c) own[c * full + size] = columns[c][i];
                  if (size + 1 < full) [[likely]] {
                    return;
                  }
                  sizes[ids[i]] = 0;
                  Word* row = &finished_[count * format.words()];
                  copy_words(keys.words[ids[i]], keys.width, row);
                  copy_words(own, full * inputs, row + keys.width);
                  if (++count == kBundlesAtOnce) write();
                });
  });
  write();
}

// For each vector of groups: the first row of each, then the second, and so on.
void ValueSink::flush() {
  if (!table_) return;
  std::size_t first = 0;
  for_each_vector(context_, table_->groups(), [&](const GroupVector& groups) {
    for (std::size_t place = 0; place < bundle_rows_; ++place) {
      PerRow<RowIndex> storage;
      RowCollector picked(storage.data());
      for (std::size_t i = 0; i < groups.size(); ++i) picked.add_if(sizes_[first + i] > place, i);
      if (picked.rows().empty()) break;
      ValueVector values{.inputs = {}, .masks = {}, .rows = groups.size()};
      for (std::size_t at = place; at < bundle_words_; at += bundle_rows_) {
        values.inputs.push_back({&unfinished_[first * bundle_words_ + at], bundle_words_});
      }
      writer_.add_rows(groups.keys, nullptr, values, picked.rows());
    }
    first += groups.size();
  });
  table_.reset();
  unfinished_ = {};
  sizes_ = {};
  rows_in_table_ = 0;
}

}  // namespace keyfold::cpu
