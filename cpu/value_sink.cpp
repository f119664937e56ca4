#include "cpu/value_sink.hpp"

#include <algorithm>
#include <bit>
#include <numeric>
#include <utility>

#include "core/keys/string_cell.hpp"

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
      bundle_rows_(context_.states().input_strings().empty()
                       ? kBundleValues / context_.states().input_words()
                       : 0),
      bundle_words_(bundle_rows_ * context_.states().input_words()),
      keys_(context_),
      values_(context_),
      writer_(store),
      runs_(context_, lookahead_) {}

void ValueSink::close() {
  flush();
  writer_.close();
}

std::size_t ValueSink::add(const RowRange& vector, std::size_t /*rows_ahead*/) {
  const ValueVector& values = values_.read(vector);

  RowMask complete;  // No condition skips these rows,
  RowMask unwanted;  // and all skip these.
  complete.fill(true);
  unwanted.fill(true);
  for (const RowMask* mask : values.masks) {
    complete.intersect(mask);
    const RowMask skipped = mask == nullptr ? RowMask() : ~*mask;
    unwanted.intersect(&skipped);
  }
  const bool keeps_all_keys = context_.layout().keeps_all_keys;
  if (!keeps_all_keys && unwanted.unless_full(vector.rows) == nullptr) return vector.rows;
  const KeyVector keys = keys_.encode(vector);
  if (is_too_long(context_.keys(), keys)) return 0;
  context_.count(Event::kept_vector, vector.rows);
  RowMask has_known_key;
  const bool is_bundled =
      try_bundling(vector, keys, values, complete.unless_full(vector.rows), has_known_key);
  if (keeps_all_keys) unwanted.intersect(&has_known_key);
  RowMask single = ~unwanted;
  if (is_bundled) {
    context_.count(Event::bundled_vector, vector.rows);
    const RowMask incomplete = ~complete;
    single.intersect(&incomplete);
  }
  PerRow<RowIndex> storage;
  const RowList picked = list_rows(single.unless_full(vector.rows), vector.rows, storage);
  if (!picked.empty()) writer_.add_rows(keys, nullptr, values, picked, &lookahead_);
  return vector.rows;
}

bool ValueSink::try_bundling(const RowRange& vector, const KeyVector& keys,
                             const ValueVector& values, const RowMask* rows,
                             RowMask& has_known_key) {
  if (bundle_rows_ <= 1 || context_.tuning().bundle_bytes == 0) return false;
  KeyVector heads = keys;
  const KeyRuns* runs = runs_.find(vector);
  if (runs != nullptr) {
    head_keys_.grow(context_.budget(), runs->heads.rows * keys.width);
    copy_items(keys.words, keys.width, {runs->heads.picks, runs->heads.rows}, head_keys_.data(),
               keys.width);
    heads = {{head_keys_.data(), keys.width}, keys.width, runs->heads.rows, keys.long_strings};
  }
  PerRow<GroupId> of_heads;
  const std::optional<std::size_t> known = find_groups(heads, of_heads.data());
  const bool has_table = known.has_value();
  if (!has_table && runs == nullptr) return false;
  if (!has_table) std::iota(of_heads.begin(), of_heads.begin() + heads.rows, 0);
  PerRow<GroupId> of_rows;
  if (runs != nullptr) runs->spread(of_heads.data(), of_rows.data());
  const GroupId* ids = runs != nullptr ? of_rows.data() : of_heads.data();
  if (known && rows != nullptr) {
    has_known_key.fill(true);
    if (table_->size() > *known)
      has_known_key.assign(vector.rows, [&](std::size_t i) { return ids[i] < *known; });
  }
  bundle(has_table ? table_->groups().keys : heads, values, ids, rows, bounds_if_long(runs));
  if (!has_table) write_unfinished(heads);
  return true;
}

bool ValueSink::is_table_full() const {
  const std::size_t groups = (table_ ? table_->size() : 0) + context_.tuning().vector_rows;
  return (table_ ? table_->bytes() : 0) + std::bit_ceil(groups) * bundle_words_ * sizeof(Word) >
         context_.tuning().bundle_bytes;
}

std::optional<std::size_t> ValueSink::find_groups(const KeyVector& keys, GroupId* ids) {
  // A key that is alone in its vector may be too long for one more copy.
  const bool is_lone =
      keys.long_strings && keys.rows == 1 &&
      string_cell::heap_bytes({keys.words[0], string_cell::kWords}, context_.keys().strings) >
          context_.tuning().page_bytes;
  if (table_ && (is_lone || is_table_full() || table_->key_words() != keys.width)) {
    may_bundle_ =
        !is_table_full() || rows_in_table_ >= kLeastBundlesPerGroup * bundle_rows_ * table_->size();
    flush();
  }
  if (is_lone || !may_bundle_ || is_table_full()) return {};
  if (!table_) table_.emplace(context_, context_.keys(), no_states_, keys.width);
  const std::size_t known = table_->size();
  table_->find_or_insert(keys, ids, &lookahead_);
  rows_in_table_ += keys.rows;
  return known;
}

[[gnu::flatten]] void ValueSink::bundle(const KeyVector& keys, const ValueVector& values,
                                        const GroupId* ids, const RowMask* rows,
                                        RowList long_runs) {
  unfinished_.grow(context_.budget(), std::bit_ceil(keys.rows) * bundle_words_);
  sizes_.grow(context_.budget(), std::bit_ceil(keys.rows));
  finished_.grow(context_.budget(), kBundlesAtOnce * (keys.width + bundle_words_));
  const RowFormat format{RowFormat::Kind::raw, keys.width, bundle_words_};
  std::size_t count = 0;
  const auto write = [&] { write_finished(keys, bundle_rows_, std::exchange(count, 0)); };
  std::array<Words, kBundleValues> columns;  // One for each word of the inputs.
  for (std::size_t i = 0; i < values.inputs.size(); ++i) {
    const Input& input = context_.states().inputs()[i];
    for (std::size_t w = 0; w < input.words(); ++w) {
      columns[input.offset + w] = values.inputs[i].field(w);
    }
  }
  with_width<2>(context_.states().input_words(), [&](auto inputs) {
    // Puts a row into its group's bundle, which has `size` rows.
    const auto put = [&, bundles = unfinished_.data()](std::size_t i, GroupId id, auto& size) {
      const std::size_t full = kBundleValues / inputs;
      Word* own = bundles + id * full * inputs;
      const std::size_t place = size++;
      for (std::size_t c = 0; c < inputs; ++c)
        own[c * full + place] = inputs == 1 ? columns[0].data[i] : *columns[c][i];
      if (place + 1 < full) [[likely]] {
        return;
      }
      size = 0;
      Word* row = &finished_[count * format.words()];
      copy_words(keys.words[id], keys.width, row);
      copy_words(own, full * inputs, row + keys.width);
      if (++count == kBundlesAtOnce) write();
    };
    std::uint8_t* sizes = sizes_.data();
    if (long_runs.empty()) {
      return for_each_in_steps(&lookahead_, rows, 0, values.rows,
                               [=](std::size_t i) { put(i, ids[i], sizes[ids[i]]); });
    }
    // A run's size stays in a register. In memory, each row would wait for the one before it.
    for (std::size_t run = 0; run + 1 < long_runs.size(); ++run) {
      const GroupId id = ids[long_runs[run]];
      std::size_t size = sizes[id];
      for_each_in_steps(&lookahead_, rows, long_runs[run], long_runs[run + 1],
                        [&](std::size_t i) { put(i, id, size); });
      sizes[id] = static_cast<std::uint8_t>(size);
    }
  });
  write();
}

void ValueSink::write_finished(const KeyVector& groups, std::size_t rows, std::size_t count) {
  const RowFormat format{RowFormat::Kind::raw, groups.width,
                         rows * context_.states().input_words()};
  const std::size_t string_bytes = groups.long_strings ? RowVector::kUnknownBytes : 0;
  writer_.add({format, {finished_.data(), format.words()}, count, string_bytes}, nullptr,
              all_rows(count));
}

// Each size is a format with pages of its own, so there are few: 7, 3 and 1 for a single input.
void ValueSink::write_unfinished(const KeyVector& groups) {
  const std::size_t inputs = context_.states().input_words();
  for (std::size_t first = 0; first < groups.rows; first += kBundlesAtOnce) {
    const std::size_t count = std::min(kBundlesAtOnce, groups.rows - first);
    for (std::size_t rows = bundle_rows_ / 2; rows > 0;) {
      std::array<RowIndex, kBundlesAtOnce> storage;
      RowCollector picked(storage.data());
      for (std::size_t i = 0; i < count; ++i) picked.add_if(sizes_[first + i] >= rows, i);
      Word* out = finished_.data();
      for (const RowIndex i : picked.rows()) {
        const std::size_t group = first + i;
        const Word* taken = &unfinished_[group * bundle_words_ + (sizes_[group] -= rows)];
        copy_words(groups.words[group], groups.width, std::exchange(out, out + groups.width));
        for (std::size_t c = 0; c < inputs; ++c)
          copy_words(taken + c * bundle_rows_, rows, std::exchange(out, out + rows));
      }
      write_finished(groups, rows, picked.rows().size());
      if (picked.rows().empty()) rows /= 2;
    }
  }
}

void ValueSink::flush() {
  if (!table_) return;
  write_unfinished(table_->groups().keys);
  table_.reset();
  unfinished_ = {};
  sizes_ = {};
  rows_in_table_ = 0;
}

}  // namespace keyfold::cpu
