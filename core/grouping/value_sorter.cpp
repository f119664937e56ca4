#include "core/grouping/value_sorter.hpp"

#include <algorithm>
#include <utility>

namespace keyfold::core {

ValueSorter::ValueSorter(const Context& context, Merger& merger, bool needs_whole_groups,
                         std::mutex& oversized)
    : context_(context),
      merger_(merger),
      needs_whole_groups_(needs_whole_groups),
      oversized_(oversized),
      codec_(context),
      reloads_(context.budget()) {}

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
  if (merger_.bits_to_fit(partition, partition.totals()) == 0 && count(partition)) {
    deliver(partition, use);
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
  Partition scanned(context_);
  PerRow<GroupId> ids;
  for (bool goes_on = true; goes_on && !partition.empty();) {
    Run run = partition.pin(reloads_);
    run.for_each_vector(context_, lookahead_, [&](const RowVector& rows) {
      if (!goes_on) return;
      table_->find_or_insert(codec_.keys_of(rows, table_->key_words()), ids.data(), &lookahead_);
      goes_on = visit(rows, ids.data());
    });
    if (keeps_rows) scanned.add(std::move(run));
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
  return fits;
}

void ValueSorter::deliver(Partition& partition, const UseGroups& use) {
  const std::size_t most_words = context_.tuning().merge_memory_bytes / sizeof(Word);
  // A group that is over a thread's share may need all that is free, and so threads take turns.
  std::unique_lock turn(oversized_, std::defer_lock);
  if (std::ranges::max(passing_) > most_words) turn.lock();

  for (std::span left(context_.states().kept()); !left.empty();) {
    std::size_t count = 1;
    std::size_t words = passing_[left[0].condition];
    while (count < left.size() && words + passing_[left[count].condition] <= most_words) {
      words += passing_[left[count++].condition];
    }
    place(partition, left.first(count), words);
    use(table_->groups());
    left = left.subspan(count);
  }
  if (turn) sorted_ = {};
}

[[gnu::flatten]] void ValueSorter::place(Partition& partition, std::span<const KeptValues> kept,
                                         std::size_t words) {
  const StateLayout& layout = context_.states();
  if (words > sorted_.capacity()) {
    sorted_ = {};
    sorted_ = {context_.budget(), words + std::min(words, context_.tuning().merge_table_bytes) / 8};
  }
  const auto states_of = [this](const KeptValues& values) {
    return [ states = table_->states(), offset = values.offset ](std::size_t group) -> auto& {
      return *reinterpret_cast<KeptValues::State*>(states.hot + group * states.stride + offset);
    };
  };

  Word* next = sorted_.data();
  const auto [rows_of, cold] = table_->groups().states;
  for (const KeptValues& values : layout.kept()) {
    const bool is_sorted =
        values.offset >= kept.front().offset && values.offset <= kept.back().offset;
    const auto state_of = states_of(values);
    const std::size_t skipped = layout.conditions()[values.condition].skipped;
    for (std::size_t group = 0; group < table_->size(); ++group) {
      state_of(group) = {next, next};
      if (is_sorted) next += *rows_of[group] - (cold.data == nullptr ? 0 : cold[group][skipped]);
    }
  }

  scan(partition, &kept.back() != &layout.kept().back(),
       [&](const RowVector& rows, const GroupId* ids) {
         const std::vector<const RowMask*>& masks = codec_.values_of(rows).masks;
         with_width<1>(rows.format.body_words / layout.input_words(), [&](auto bundled) {
           for (const KeptValues& values : kept) {
             const Words items = rows.body().field(layout.inputs()[values.input].offset * bundled);
             for_each_in(masks[values.condition], rows.rows,
                         [=, state_of = states_of(values)](std::size_t i) {
                           Word*& end = state_of(ids[i]).end;
                           copy_words(items[i], bundled, std::exchange(end, end + bundled));
                         });
           }
         });
         return true;
       });
}

}  // namespace keyfold::core
