#include "core/grouping/item_sorter.hpp"

#include <algorithm>
#include <array>

#include "core/keys/string_cell.hpp"

namespace keyfold::core {
namespace {

/// A shorter run is lengthened by insertion, which for so few items is faster than merging.
constexpr std::ptrdiff_t kLeastRunItems = 12;

/// Returns the end of a rising run from `first` on.
template <typename Item, typename Less>
Item* make_run(Item* first, Item* end, Less less) {
  Item* next = first + 1;
  for (const Item* least_end = first + std::min(kLeastRunItems, end - first); next < least_end;
       ++next) {
    const Item item = *next;
    Item* hole = next;
    for (; hole > first && less(item.data(), hole[-1].data()); --hole) *hole = hole[-1];
    *hole = item;
  }
  while (next < end && !less(next->data(), next[-1].data())) ++next;
  return next;
}

}  // namespace

template <typename Item, typename Less>
void ItemSorter::merge(Item* first, Item* middle, Item* end, Less less) {
  const auto is_before = [=](const Item& a, const Item& b) { return less(a.data(), b.data()); };
  first = std::upper_bound(first, middle, *middle, is_before);
  if (first == middle) return;
  const auto count = static_cast<std::size_t>(middle - first);
  if (count > context_.tuning().morsel_rows) context_.check_running();
  const std::size_t words = count * sizeof(Item) / sizeof(Word);
  if (words > scratch_.capacity()) {
    free_scratch();
    scratch_ = {context_.budget(), words + words / 8};
  }
  Item* left = reinterpret_cast<Item*>(scratch_.data());
  Item* const left_end = std::copy(first, middle, left);
  while (left < left_end && middle < end) {
    const bool takes_right = is_before(*middle, *left);
    *first++ = *choose<Item>(takes_right, middle, left);
    middle += takes_right ? 1 : 0;
    left += takes_right ? 0 : 1;
  }
  std::copy(left, left_end, first);
}

template <std::size_t kWords, typename Less>
void ItemSorter::sort_groups(Words states, std::size_t groups, Less less) {
  using Item = std::array<Word, kWords>;
  // The starts of the runs that wait. Each is over twice as long as the next.
  std::array<Item*, kWordBits + 1> starts;
  for (std::size_t group = 0; group < groups; ++group) {
    const auto state = load<KeptValues::State>(states[group]);
    Item* const end = reinterpret_cast<Item*>(state.end);
    std::size_t waiting = 0;
    for (Item* done = reinterpret_cast<Item*>(state.begin); done < end;) {
      starts[waiting++] = std::exchange(done, make_run(done, end, less));
      for (; waiting > 1; --waiting) {
        Item* const first = starts[waiting - 2];
        Item* const middle = starts[waiting - 1];
        if (done < end && middle - first > 2 * (done - middle)) break;
        merge(first, middle, done, less);
      }
    }
  }
}

void ItemSorter::sort(const KeptValues& kept, Words states, std::size_t groups) {
  const Form key = context_.states().inputs()[kept.inputs[0]].form;
  const bool has_wide_value = kept.item_words - words_of(key) == 2;
  if (key == Form::integer) {
    const auto less = [](const Word* a, const Word* b) { return *a < *b; };
    return has_wide_value ? sort_groups<3>(states, groups, less)
                          : sort_groups<2>(states, groups, less);
  }
  const auto less = [is_string = key == Form::string](const Word* a, const Word* b) {
    return is_string ? string_cell::is_less(a, b) : load<Int128>(a) < load<Int128>(b);
  };
  has_wide_value ? sort_groups<4>(states, groups, less) : sort_groups<3>(states, groups, less);
}

}  // namespace keyfold::core
