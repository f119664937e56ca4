#include "cpu/item_bundler.hpp"

#include <algorithm>
#include <bit>

namespace keyfold::cpu {

using namespace core;

namespace {

constexpr std::size_t kItems = RowFormat::kBundleItems;
/// With fewer rows than this for each group, over a quarter of the items fill no bundle.
constexpr std::size_t kLeastRowsPerGroup = 2 * kItems;
/// Full bundles go to the writer this many at a time, while they are in the L1 cache.
constexpr std::size_t kBundlesAtOnce = 64;

std::size_t bundle_bytes_per_group(const StateLayout& layout) {
  const auto lists = std::ranges::count(layout.lists(), ValueList::Kind::all, &ValueList::kind);
  return static_cast<std::size_t>(lists) * kItems * sizeof(Word);
}

}  // namespace

ItemBundler::ItemBundler(const Context& context, StoreWriter& writer)
    : context_(context),
      writer_(writer),
      bytes_per_group_(bundle_bytes_per_group(context.plan().states())),
      lists_(context.plan().states().lists().size()) {}

bool ItemBundler::is_full() const {
  // A vector's new groups must fit too, or many lists would pass the limit at one stroke.
  const std::size_t groups = (table_ ? table_->size() : 0) + context_.tuning().vector_rows;
  return (table_ ? table_->bytes() : 0) + std::bit_ceil(groups) * bytes_per_group_ >
         context_.tuning().bundle_bytes;
}

bool ItemBundler::admit(const KeyVector& keys, Lookahead& lookahead) {
  // A key that is alone in its vector may be too long for one more copy.
  if (keys.long_strings && keys.rows == 1) return false;
  if (table_ && (is_full() || table_->key_words() != keys.width)) {
    has_given_up_ = is_full() && rows_seen_ < kLeastRowsPerGroup * table_->size();
    flush();
  }
  if (has_given_up_ || is_full()) return false;
  if (!table_) {
    table_.emplace(context_, context_.plan().keys(), no_states_, keys.width);
    rows_ = {context_.budget(), kBundlesAtOnce * (keys.width + kItems)};
  }
  context_.count(Event::bundled_vector, keys.rows);
  table_->find_or_insert(keys, ids_.data(), &lookahead);
  rows_seen_ += keys.rows;
  return true;
}

void ItemBundler::add(std::size_t list, Words items, RowList picked) {
  OpenBundles& open = lists_[list];
  const std::size_t capacity = std::bit_ceil(table_->size());
  open.items.grow(context_.budget(), capacity * kItems);
  open.sizes.grow(context_.budget(), capacity);

  const KeyVector keys = table_->groups().keys;
  const GroupId* ids = ids_.data();
  Word* bundles = open.items.data();
  std::uint8_t* sizes = open.sizes.data();
  std::size_t full = 0;
  for (const RowIndex i : picked) {
    const GroupId id = ids[i];
    const std::size_t size = sizes[id];
    Word* bundle = bundles + id * kItems;
    bundle[size] = *items[i];
    sizes[id] = static_cast<std::uint8_t>(size + 1);
    if (size + 1 < kItems) [[likely]] {
      continue;
    }
    sizes[id] = 0;
    Word* row = &rows_[full * (keys.width + kItems)];
    copy_words(keys.words[id], keys.width, row);
    std::memcpy(row + keys.width, bundle, kItems * sizeof(Word));
    if (++full == kBundlesAtOnce) write_bundles(list, std::exchange(full, 0));
  }
  if (full > 0) write_bundles(list, full);
}

void ItemBundler::write_bundles(std::size_t list, std::size_t count) {
  writer_.add_bundles(item_rows(table_->groups().keys, list, kItems, rows_.data(), count));
}

void ItemBundler::flush() {
  if (!table_) return;
  for (std::size_t list = 0; list < lists_.size(); ++list) {
    if (!lists_[list].sizes) continue;
    for (std::size_t first = 0; first < table_->size(); first += context_.tuning().vector_rows) {
      context_.check_running();
      write_singly(list, first);
    }
    lists_[list] = {};
  }
  table_.reset();
  rows_seen_ = 0;
}

// For a vector of groups: the first item of each, then the second, and so on.
void ItemBundler::write_singly(std::size_t list, std::size_t first_group) {
  const OpenBundles& open = lists_[list];
  const std::size_t count = std::min(context_.tuning().vector_rows, table_->size() - first_group);
  const KeyVector keys = table_->groups().slice(first_group, count).keys;
  for (std::size_t place = 0; place < kItems; ++place) {
    PerRow<RowIndex> storage;
    RowCollector picked(storage.data());
    for (std::size_t i = 0; i < count; ++i) picked.add_if(open.sizes[first_group + i] > place, i);
    if (picked.rows().empty()) return;
    writer_.add_items(keys, list, {&open.items[first_group * kItems + place], kItems},
                      picked.rows());
  }
}

}  // namespace keyfold::cpu
