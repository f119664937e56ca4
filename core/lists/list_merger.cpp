#include "core/lists/list_merger.hpp"

#include <algorithm>
#include <numeric>

#include "core/keys/string_cell.hpp"

namespace keyfold::core {
namespace {

constexpr std::size_t kBytesPerItem = sizeof(GroupId) + 2 * sizeof(Word);

Words items_of(const RowVector& rows) { return rows.words.field(rows.format.key_words); }

/// Copies the items of all rows, and returns their number.
std::size_t copy_all_items(const RowVector& rows, Word* to) {
  const std::size_t width = rows.format.body_words;
  copy_items(items_of(rows), width, rows.rows, to, width);
  return rows.rows * width;
}

}  // namespace

std::size_t ListMerger::bytes_for(const StateLayout& layout, const std::vector<Partition>& lists) {
  std::size_t items = 0;
  for (std::size_t i = 0; i < lists.size(); ++i) {
    if (layout.lists()[i].kind != ValueList::Kind::distinct)
      items = std::max(items, lists[i].totals().rows);
  }
  return items * kBytesPerItem;
}

template <typename T>
T* ListMerger::room(Array<T>& array, std::size_t count) {
  if (count > array.capacity()) {
    array = {};
    array = {context_.budget(), count + std::min(count, context_.tuning().merge_table_bytes) / 8};
  }
  return array.data();
}

template <typename Visit>
void ListMerger::for_each_vector(Partition& items, const Visit& visit) {
  while (!items.empty()) items.pin(reloads_).for_each_vector(context_, lookahead_, visit);
}

template <typename Visit>
void ListMerger::look_up(GroupTable& table, Partition& items, const Visit& visit) {
  PerRow<GroupId> ids;
  for_each_vector(items, [&](const RowVector& rows) {
    table.find_or_insert(codec_.keys_of(rows, table.key_words()), ids.data(), &lookahead_);
    visit(ids.data(), rows);
  });
}

void ListMerger::sort(GroupTable& table, Partition& items) {
  const std::size_t count = items.totals().rows;
  const std::size_t groups = table.size();
  std::size_t* ends = room(ends_, groups);
  Word* sorted = room(sorted_, count);
  std::fill_n(ends, groups, 0);
  // One group's items need no look-up and no sorting, and may be many.
  if (groups == 1) {
    for_each_vector(items,
                    [&](const RowVector& rows) { *ends += copy_all_items(rows, sorted + *ends); });
    return;
  }

  // Bundles fill these from the front, and single items from the back.
  constexpr std::size_t kBundle = RowFormat::kBundleItems;
  GroupId* ids = room(ids_, count);
  Word* unsorted = room(unsorted_, count);
  std::size_t bundles = 0;
  std::size_t first_single = count;
  look_up(table, items, [&](const GroupId* row_ids, const RowVector& rows) {
    const std::size_t width = rows.format.body_words;
    const std::size_t at = width == 1 ? first_single - rows.rows : bundles;
    if (width == 1) {
      first_single -= rows.rows;
    } else {
      bundles += rows.rows;
    }
    copy_all_items(rows, unsorted + at * width);
    std::copy_n(row_ids, rows.rows, ids + at);
    for (const GroupId id : std::span(row_ids, rows.rows)) ends[id] += width;
  });

  std::exclusive_scan(ends, ends + groups, ends, std::size_t{0});
  const auto place = [=, this](std::size_t first, std::size_t last, auto width) {
    for (const std::size_t morsel = context_.tuning().morsel_rows; first < last; first += morsel) {
      context_.check_running();
      for (std::size_t i = first, end = std::min(last, first + morsel); i < end; ++i) {
        std::size_t& next = ends[ids[i]];
        copy_words(unsorted + i * width, width, sorted + std::exchange(next, next + width));
      }
    }
  };
  place(0, bundles, std::integral_constant<std::size_t, kBundle>{});
  place(first_single, count, std::integral_constant<std::size_t, 1>{});
}

template <typename Visit>
void ListMerger::for_each_group(GroupTable& table, Partition& items, const Visit& visit) {
  if (items.empty()) return;
  sort(table, items);
  for (std::size_t group = 0, first = 0; group < table.size(); first = ends_[group++]) {
    context_.check_running();
    const std::span<Word> values(sorted_.data() + first, ends_[group] - first);
    if (!values.empty()) visit(group, values);
  }
}

void ListMerger::finish(GroupTable& table, std::vector<Partition>& lists) {
  if (bytes_for(context_.plan().states(), lists) <= context_.tuning().merge_memory_bytes) {
    return set_results(table, lists);
  }
  // What is over a thread's share may need all that is free, and so takes turns.
  const std::lock_guard turn(oversized_);
  set_results(table, lists);
  ids_ = {};
  unsorted_ = {};
  sorted_ = {};
}

void ListMerger::set_results(GroupTable& table, std::vector<Partition>& lists) {
  for (std::size_t list = 0; list < lists.size(); ++list) {
    std::vector<const BoundAggregate*> users;
    for (const BoundAggregate& aggregate : context_.plan().aggregates()) {
      if (aggregate.list == list) users.push_back(&aggregate);
    }
    const ValueList::Kind kind = context_.plan().states().lists()[list].kind;
    if (kind == ValueList::Kind::distinct) {
      look_up(table, lists[list], [&](const GroupId* ids, const RowVector& vector) {
        const Words counts = items_of(vector);
        const std::size_t rows = vector.rows;
        const StateTable states = table.states();
        for (const BoundAggregate* user : users) {
          Word* results = states.hot + user->offset;
          for (std::size_t i = 0; i < rows; ++i) results[ids[i] * states.stride] += *counts[i];
        }
      });
      continue;
    }
    for_each_group(table, lists[list], [&](std::size_t group, std::span<Word> items) {
      const StateTable states = table.states();
      for (const BoundAggregate* user : users) {
        states.hot[group * states.stride + user->offset] = user->reduce(items, context_);
      }
    });
  }
}

void ListMerger::pass_on(GroupTable& table, std::vector<Partition>& lists,
                         const WriteItems& write) {
  if (lists.empty()) return;
  const Tuning& tuning = context_.tuning();
  const std::size_t chunk = ceil_div(tuning.page_bytes, sizeof(Word));
  const std::size_t width = table.key_words();
  const Array<Word> keys(context_.budget(), tuning.vector_rows * width);
  string_cell::Cells cells;
  for (std::size_t list = 0; list < lists.size(); ++list) {
    std::size_t rows = 0;
    const auto flush = [&] {
      write(list, {{keys.data(), width}, width, std::exchange(rows, 0), true},
            {cells.data(), string_cell::kWords});
    };
    // Any split of a group's items will do here, so a large group needs no more memory than others.
    Partition taken(context_);
    while (!lists[list].empty() &&
           taken.item_totals().rows * kBytesPerItem <= tuning.merge_memory_bytes) {
      Runs one;
      one.push_back(lists[list].pin(reloads_));
      taken.add(std::move(one));
    }
    if (taken.lists.empty()) continue;
    for_each_group(table, taken.lists[list], [&](std::size_t group, std::span<Word> items) {
      for (std::size_t first = 0; first < items.size(); first += chunk) {
        copy_words(table.groups().keys.words[group], width, &keys[rows * width]);
        string_cell::write(&cells[rows * string_cell::kWords],
                           {reinterpret_cast<const char*>(&items[first]),
                            std::min(chunk, items.size() - first) * sizeof(Word)});
        if (++rows == tuning.vector_rows) flush();
      }
    });
    flush();
  }
}

}  // namespace keyfold::core
