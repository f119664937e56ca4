#include "core/grouping/value_sorter.hpp"
#include "core/keys/string_cell.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace keyfold::core {

ValueSorter::ValueSorter(const Context& context, Merger& merger, bool needs_whole_groups,
                         std::mutex& oversized)
    : context_(context),
      merger_(merger),
      needs_whole_groups_(needs_whole_groups),
      oversized_(oversized),
      codec_(context),
      reloads_(context.budget()),
      strings_(reloads_, context.tuning().page_bytes),
      item_sorter_(context) {}

std::vector<Partition> ValueSorter::sort(Partition partition, const UseGroups& use) {
  std::vector<Partition> rest;
  if (partition.empty()) return rest;
  if (!needs_whole_groups_) {
    Partition& later = rest.emplace_back(context_, partition.hash_bits, partition.expected_groups);
    later.absorb(partition);
    while (!later.empty() && partition.totals().bytes <= context_.tuning().merge_table_bytes / 2) {
      partition.add(later.pin(reloads_));
    }
  }
  const Partition::Totals totals = partition.totals();
  if (merger_.bits_to_fit(partition, totals) == 0 && count(partition)) {
    deliver(partition, totals.string_bytes, use);
    return rest;
  }
  context_.count(Event::split);
  const unsigned bits =
      merger_.bits_to_fit(partition, partition.totals(), partition.totals().bytes);
  std::ranges::move(merger_.split(std::move(partition), bits), std::back_inserter(rest));
  return rest;
}

template <typename Visit>
void ValueSorter::scan(Partition& partition, bool keeps_rows, const Visit& visit) {
  GroupId* held_ids = held_ids_.data();
  for (const Run& run : held_) held_ids += run.rows;
  // Runs come out of a partition last first, and items are sorted sooner in the order of their
  // rows.
  for (auto last = held_.rbegin(); last != held_.rend(); ++last) {
    const Run& run = *last;
    const GroupId* ids = held_ids -= run.rows;
    run.for_each_vector(context_, lookahead_, [&](const RowVector& rows) {
      visit(rows, std::exchange(ids, ids + rows.rows));
    });
  }
  if (!keeps_rows) held_.clear();
  Partition scanned(context_);
  PerRow<GroupId> storage;
  for (bool goes_on = true; goes_on && !partition.empty();) {
    Run run = partition.pin(reloads_);
    run.for_each_vector(context_, lookahead_, [&](const RowVector& rows) {
      if (!goes_on) return;
      GroupId* ids = holds_runs_ ? std::exchange(held_ids, held_ids + rows.rows) : storage.data();
      table_->find_or_insert(codec_.keys_of(rows, table_->key_words()), ids, &lookahead_);
      goes_on = visit(rows, ids);
    });
    if (keeps_rows) holds_runs_ ? held_.push_back(std::move(run)) : scanned.add(std::move(run));
  }
  partition.absorb(scanned);
}

bool ValueSorter::count(Partition& partition) {
  const Partition::Totals totals = partition.totals();
  if (!table_ || table_->key_words() != totals.key_words) {
    table_.emplace(context_, context_.keys(), context_.states(), totals.key_words);
  }
  table_->clear();
  table_->reserve(std::min(partition.expected_groups + context_.tuning().vector_rows, totals.rows));
  const StateLayout& layout = context_.states();
  passing_.assign(layout.conditions().size(), 0);
  bool fits = true;
  holds_runs_ =
      totals.bytes <= context_.tuning().merge_table_bytes && !context_.budget().is_tight();
  if (holds_runs_) held_ids_.grow(context_.budget(), totals.rows);
  scan(partition, true, [&](const RowVector& rows, const GroupId* ids) {
    const std::size_t bundled = rows.format.body_words / layout.input_words();
    const StateTable states = table_->states();
    for (std::size_t i = 0; i < rows.rows; ++i) states.hot[ids[i] * states.stride] += bundled;
    const std::vector<const RowMask*>& masks = codec_.values_of(rows).masks;
    for (std::size_t c = 0; c < masks.size(); ++c) {
      passing_[c] += rows.rows * bundled;
      for_each_not_in(masks[c], rows.rows, [&](std::size_t i) {
        ++states.cold->of(ids[i])[layout.conditions()[c].skipped];
        --passing_[c];
      });
    }
    partition.expected_groups = std::max(partition.expected_groups, table_->size());
    return fits = table_->size() == 1 || merger_.bits_to_fit(partition, totals, totals.bytes) == 0;
  });
  if (!fits) partition.add(std::exchange(held_, {}));
  return fits;
}

void ValueSorter::deliver(Partition& partition, std::size_t string_bytes, const UseGroups& use) {
  const std::size_t most_words = context_.tuning().merge_memory_bytes / sizeof(Word);
  const StateLayout& layout = context_.states();
  const auto words_of_all = [this](const KeptValues& kept) {
    return passing_[kept.condition] * kept.item_words;
  };
  const std::size_t string_words = layout.input_strings().empty() ? 0 : string_bytes / sizeof(Word);
  // A group that is over a thread's share may need all that is free, and so threads take turns.
  std::unique_lock turn(oversized_, std::defer_lock);
  if (std::ranges::any_of(layout.kept(), [&](const KeptValues& kept) {
        return words_of_all(kept) + string_words > most_words;
      })) {
    turn.lock();
  }
  for (std::span left(layout.kept()); !left.empty();) {
    std::size_t count = 1;
    std::size_t words = words_of_all(left[0]);
    while (count < left.size() &&
           words + words_of_all(left[count]) + count * string_words <= most_words) {
      words += words_of_all(left[count++]);
    }
    place(partition, left.first(count), words);
    for (const KeptValues& kept : left.first(count)) {
      if (kept.inputs.size() == 1 || !needs_whole_groups_) continue;
      item_sorter_.sort(kept, table_->groups().states.hot.field(kept.offset), table_->size());
    }
    if (turn) item_sorter_.free_scratch();
    use(table_->groups());
    strings_.take_pages();
    left = left.subspan(count);
  }
  if (turn) sorted_ = {};
}

void ValueSorter::place(Partition& partition, std::span<const KeptValues> kept, std::size_t words) {
  const StateLayout& layout = context_.states();
  if (words > sorted_.capacity()) {
    sorted_ = {};
    sorted_ = {context_.budget(), words + std::min(words, context_.tuning().merge_table_bytes) / 8};
  }
  Word* next = sorted_.data();
  const auto [rows_of, cold] = table_->groups().states;
  for (const KeptValues& values : layout.kept()) {
    const bool is_sorted =
        values.offset >= kept.front().offset && values.offset <= kept.back().offset;
    const std::size_t item_words = is_sorted ? values.item_words : 0;
    const std::size_t skipped = layout.conditions()[values.condition].skipped;
    Word* state = table_->states().hot + values.offset;
    for (std::size_t group = 0; group < table_->size(); ++group, state += rows_of.stride) {
      store(state, KeptValues::State{next, next});
      next += (*rows_of[group] - (cold.data == nullptr ? 0 : cold[group][skipped])) * item_words;
    }
  }
  scan(partition, &kept.back() != &layout.kept().back(),
       [&](const RowVector& rows, const GroupId* ids) {
         const std::vector<const RowMask*>& masks = codec_.values_of(rows).masks;
         for (const KeptValues& values : kept) {
           place_items(values, rows, masks[values.condition], ids);
         }
         return true;
       });
}

[[gnu::flatten]] void ValueSorter::place_items(const KeptValues& kept, const RowVector& rows,
                                               const RowMask* mask, const GroupId* ids) {
  constexpr std::size_t kMostItemWords = 4;
  const StateLayout& layout = context_.states();
  const std::size_t bundled = rows.format.body_words / layout.input_words();
  std::array<std::size_t, kMostItemWords> sources{};  // Of each word of an item, in a row's body.
  std::array<std::size_t, 2> cells{};
  std::size_t words = 0;
  std::size_t cell_count = 0;
  for (const std::size_t index : kept.inputs) {
    const Input& input = layout.inputs()[index];
    if (input.form == Form::string && rows.string_bytes > 0) cells[cell_count++] = words;
    for (std::size_t w = 0; w < input.words(); ++w) sources[words++] = (input.offset + w) * bundled;
  }
  const StateTable table = table_->states();
  const auto end_of = [ids, states = table.hot + kept.offset,
                       stride = table.stride](std::size_t i) -> Word*& {
    return reinterpret_cast<KeptValues::State*>(states + ids[i] * stride)->end;
  };
  const Words body = rows.body();
  with_width<1>(bundled, [&](auto count) {
    if (words == 1) {
      return for_each_in(mask, rows.rows, [=, items = body.field(sources[0])](std::size_t i) {
        Word*& end = end_of(i);
        copy_words(items[i], count, std::exchange(end, end + count));
      });
    }
    if (words == 2 && cell_count == 0) {
      return for_each_in(
          mask, rows.rows,
          [=, firsts = body.field(sources[0]), seconds = body.field(sources[1])](std::size_t i) {
            Word*& end = end_of(i);
            Word* const item = std::exchange(end, end + 2 * count);
            for (std::size_t j = 0; j < count; ++j)
              store(item + 2 * j, std::array{firsts[i][j], seconds[i][j]});
          });
    }
    for_each_in(mask, rows.rows, [=, this](std::size_t i) {
      Word*& end = end_of(i);
      Word* const item = std::exchange(end, end + count * words);
      for (std::size_t j = 0; j < count; ++j) {
        for (std::size_t w = 0; w < words; ++w) item[j * words + w] = body[i][sources[w] + j];
      }
      for (std::size_t c = 0; c < cell_count; ++c) string_cell::keep(item + cells[c], strings_);
    });
  });
}

}  // namespace keyfold::core
