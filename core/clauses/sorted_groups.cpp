#include "core/clauses/sorted_groups.hpp"

#include <algorithm>
#include <bit>

#include "core/grouping/row_codec.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::core {
namespace {

/// A range should give an output batch of useful size.
constexpr std::size_t kRangeGroups = 8192;
/// Four for each splitter keep the parts within about twice their mean size.
constexpr std::size_t kSampledKeys = 512;
/// Copies of sort keys take about this part of a thread's memory.
constexpr std::size_t kSampleShare = 64;

/// The first 16 bytes of a sort key, as an integer that sorts as they do.
UInt128 head_of(const Word* cell) {
  const char* bytes = string_cell::start_of(cell);
  const Word second = __builtin_bswap64(load<Word>(bytes + sizeof(Word)));
  return UInt128{__builtin_bswap64(load<Word>(bytes))} << kWordBits |
         (string_cell::is_long(cell) ? second : second & ~Word{0xFF});
}

std::size_t sort_key_offset(const Context& context) {
  return context.keys().fields.back().offset / sizeof(Word);
}

GroupingLayout with_sort_key(GroupingLayout layout) {
  std::vector<KeyField> fields = layout.keys.fields;
  fields.push_back({.type = Type::from_format("Z")});
  layout.keys = KeyLayout(std::move(fields));
  return layout;
}

void add_runs(const Context& context, std::vector<Runs> runs, std::vector<Partition>& parts) {
  while (parts.size() < runs.size()) parts.emplace_back(context);
  for (std::size_t p = 0; p < runs.size(); ++p) parts[p].add(std::move(runs[p]));
}

struct SortEntry {
  UInt128 head;
  const Word* row;
  const RowFormat* format;
};

/// Spreads the entries over as many buckets by their heads, and then sorts each bucket.
void sort_entries(std::span<const SortEntry> entries, std::size_t key_offset, MemoryBudget& budget,
                  SortEntry* sorted) {
  const auto [least, greatest] = std::ranges::minmax(entries, {}, &SortEntry::head);
  const UInt128 spread = greatest.head - least.head;
  const auto high = static_cast<Word>(spread >> kWordBits);
  const int bits =
      high != 0 ? 64 + std::bit_width(high) : std::bit_width(static_cast<Word>(spread));
  const int bucket_bits = std::bit_width(entries.size());
  const auto bucket_of = [least = least.head,
                          shift = std::max(bits - bucket_bits, 0)](UInt128 head) {
    return static_cast<std::size_t>((head - least) >> shift);
  };
  const std::size_t buckets = bucket_of(greatest.head) + 1;
  const Array<std::uint32_t> ends(budget, buckets + 1, Fill::zeros);
  for (const SortEntry& entry : entries) ++ends[bucket_of(entry.head) + 1];
  for (std::size_t b = 1; b < buckets; ++b) ends[b] += ends[b - 1];
  for (const SortEntry& entry : entries) sorted[ends[bucket_of(entry.head)]++] = entry;
  const auto is_before = [key_offset](const SortEntry& a, const SortEntry& b) {
    return a.head != b.head
               ? a.head < b.head
               : string_cell::text(a.row + key_offset) < string_cell::text(b.row + key_offset);
  };
  for (std::size_t b = 0, begin = 0; b < buckets; begin = ends[b++]) {
    if (ends[b] - begin > 1) std::sort(sorted + begin, sorted + ends[b], is_before);
  }
}

}  // namespace

Splitters::Splitters(const Context& context, std::vector<std::string_view> sample)
    : bits_(std::max(context.tuning().partition_bits, 2U)) {
  std::ranges::sort(sample);
  const std::size_t slots = std::size_t{1} << (bits_ - 1);
  const std::size_t longest = std::ranges::max(sample, {}, &std::string_view::size).size();
  const std::size_t count = std::clamp<std::size_t>(
      std::min(sample.size() / 4, context.share() / kSampleShare / (longest + 1)), 1, slots - 1);
  room_.emplace(context.budget(), count * longest);
  for (std::size_t i = 1; i <= count; ++i) {
    const std::string_view key = sample[i * sample.size() / (count + 1)];
    if (!keys_.empty() && keys_.back() == key) continue;
    std::array<Word, string_cell::kWords> cell{};
    string_cell::write(cell.data(), keys_.emplace_back(key));
    heads_.push_back(head_of(cell.data()));
  }
  heads_.resize(std::bit_ceil(heads_.size() + 1), ~UInt128{0});
}

std::size_t Splitters::part_of(const Word* cell) const {
  const UInt128 head = head_of(cell);
  std::size_t below = 0;
  for (std::size_t step = heads_.size() / 2; step > 0; step /= 2) {
    below += choose(heads_[below + step - 1] < head, step, 0);
  }
  if (heads_[below] != head) return 2 * below;
  const std::string_view key = string_cell::text(cell);
  const auto found =
      std::lower_bound(keys_.begin() + static_cast<std::ptrdiff_t>(below), keys_.end(), key);
  return 2 * static_cast<std::size_t>(found - keys_.begin()) +
         (found != keys_.end() && *found == key ? 1 : 0);
}

PartWriter::PartWriter(const Context& context, std::shared_ptr<const Splitters> splitters,
                       Publish publish)
    : context_(context),
      splitters_(std::move(splitters)),
      publish_(std::move(publish)),
      arena_(context.budget()) {}

void PartWriter::add(const RowVector& rows, RowList picked) {
  const Words keys = rows.words.field(sort_key_offset(context_));
  PerRow<Word> routes;
  for (const RowIndex i : picked)
    routes[i] = splitters_->part_of(keys[i]) << (kWordBits - splitters_->bits());
  while (!picked.empty()) {
    const RowList few = rows_within_string_budget(context_, rows, picked);
    picked = picked.subspan(few.size());
    if (!partitioner_)
      partitioner_.emplace(context_, Partitioner::Settings{0, splitters_->bits(), {&arena_, 1}});
    partitioner_->add(rows, routes.data(), few);
    if (partitioner_->bytes() >= context_.tuning().publish_bytes / 2) close();
  }
}

void PartWriter::close() {
  if (partitioner_) publish_(std::move(*partitioner_).finish());
  partitioner_.reset();
}

SortedGroups::SortedGroups(const Context& groups)
    : layout_(with_sort_key(groups.layout())),
      context_(groups, layout_),
      limit_(groups.workspace().plan().clauses().limit.value_or(~std::uint64_t{0})) {}

std::unique_ptr<PartWriter> SortedGroups::make_writer(const RowVector& rows, RowList picked) {
  const std::lock_guard lock(mutex_);
  context_.check_running();
  if (splitters_ == nullptr) {
    std::vector<std::string_view> sample;
    for (const RowIndex i : picked)
      sample.push_back(string_cell::text(rows.words[i] + sort_key_offset(context_)));
    splitters_ = std::make_shared<Splitters>(context_, std::move(sample));
  }
  return std::make_unique<PartWriter>(context_, splitters_, [this](std::vector<Runs> runs) {
    const std::lock_guard publishing(mutex_);
    context_.check_running();  // Another thread's failure may have cleared the parts.
    add_runs(context_, std::move(runs), parts_);
  });
}

std::vector<SortRange> SortedGroups::take_ranges() {
  const std::lock_guard lock(mutex_);
  splitters_.reset();
  return ranges_of(std::exchange(parts_, {}), 0);
}

void SortedGroups::clear() noexcept {
  const std::lock_guard lock(mutex_);
  splitters_.reset();
  parts_.clear();
}

bool SortedGroups::fits_memory(const Partition::Totals& totals) const {
  const std::size_t row_bytes = 2 * sizeof(SortEntry) + layout_.widest_row_words() * sizeof(Word);
  const std::size_t bytes = totals.bytes + totals.rows * row_bytes;
  return totals.rows <= 1 || (bytes - totals.string_bytes <= context_.tuning().merge_table_bytes &&
                              bytes <= context_.tuning().merge_memory_bytes);
}

std::vector<SortRange> SortedGroups::ranges_of(std::vector<Partition> parts,
                                               std::size_t rank) const {
  std::vector<SortRange> ranges;
  for (std::size_t p = 0; p < parts.size() && rank < limit_; ++p) {
    Partition::Totals joined = parts[p].totals();
    if (joined.rows == 0) continue;
    const std::size_t first = std::exchange(rank, rank + joined.rows);
    if (!ranges.empty()) joined.add(ranges.back().groups.totals());
    if (ranges.empty() || joined.rows > kRangeGroups || !fits_memory(joined)) {
      ranges.push_back({first, std::move(parts[p]), p % 2 == 1});
    } else {
      ranges.back().groups.absorb(parts[p]);
      ranges.back().is_tied = false;
    }
  }
  return ranges;
}

std::vector<SortRange> SortedGroups::sort(SortRange range, BatchWriter& output) const {
  std::vector<SortRange> left;
  if (range.postponed != nullptr) {
    output.resume(std::move(range.postponed));
    return left;
  }
  if (!range.is_tied && !fits_memory(range.groups.totals())) return divide(std::move(range));
  Arena reloads(context_.budget());
  Runs runs;
  Partition::Totals taken;
  while (!range.groups.empty() && (runs.empty() || !range.is_tied || fits_memory(taken))) {
    taken.add(Partition::Totals::of(runs.emplace_back(range.groups.pin(reloads))));
  }
  write_in_order(runs, taken, range.rank, output);
  range.rank += taken.rows;
  if (!range.groups.empty() && range.rank < limit_) left.push_back(std::move(range));
  return left;
}

std::vector<SortRange> SortedGroups::divide(SortRange range) const {
  context_.count(Event::sort_split);
  Arena reloads(context_.budget());
  Lookahead lookahead;
  const Partition::Totals totals = range.groups.totals();
  const std::size_t most_bytes = context_.share() / kSampleShare;
  const std::size_t step =
      std::max(totals.rows / kSampledKeys, totals.string_bytes / (most_bytes + 1)) + 1;
  ByteBuffer sampled(context_.budget());
  std::vector<std::size_t> ends;
  Partition scanned(context_);
  for (std::size_t next = std::min(step, totals.rows) / 2; !range.groups.empty();) {
    Run run = range.groups.pin(reloads);
    run.for_each_vector(context_, lookahead, [&](const RowVector& rows) {
      for (; next < rows.rows; next += step) {
        if (sampled.size() > 2 * most_bytes) continue;
        sampled.append(string_cell::text(rows.words[next] + sort_key_offset(context_)));
        ends.push_back(sampled.size());
      }
      next -= rows.rows;
    });
    scanned.add(std::move(run));
  }
  std::vector<std::string_view> sample;
  for (std::size_t i = 0, begin = 0; i < ends.size(); begin = ends[i++]) {
    sample.push_back(sampled.view().substr(begin, ends[i] - begin));
  }

  std::vector<Partition> parts;
  PartWriter writer(context_, std::make_shared<Splitters>(context_, std::move(sample)),
                    [&](std::vector<Runs> runs) { add_runs(context_, std::move(runs), parts); });
  while (!scanned.empty()) {
    scanned.pin(reloads).for_each_vector(
        context_, lookahead, [&](const RowVector& rows) { writer.add(rows, all_rows(rows.rows)); });
  }
  writer.close();
  return ranges_of(std::move(parts), range.rank);
}

void SortedGroups::write_in_order(const Runs& runs, const Partition::Totals& totals,
                                  std::size_t rank, BatchWriter& output) const {
  MemoryBudget& budget = context_.budget();
  const std::size_t key_offset = sort_key_offset(context_);
  const Array<SortEntry> entries(budget, 2 * totals.rows);
  SortEntry* next = entries.data();
  Lookahead lookahead;
  for (const Run& run : runs) {
    run.for_each_vector(context_, lookahead, [&](const RowVector& rows) {
      for (std::size_t i = 0; i < rows.rows; ++i) {
        *next++ = {head_of(rows.words[i] + key_offset), rows.words[i], &run.format};
      }
    });
  }
  sort_entries({entries.data(), totals.rows}, key_offset, budget, next);

  const std::size_t count = std::min<std::uint64_t>(totals.rows, limit_ - rank);
  const std::size_t cold = totals.key_words + layout_.states.hot_words();
  const std::size_t stride = cold + (totals.has_tails ? layout_.states.cold_words() : 0);
  const Array<Word> ordered(budget, count * stride);
  for (std::size_t i = 0; i < count; ++i) {
    const auto& [head, row, format] = next[i];
    Word* out = &ordered[i * stride];
    if (format->words() == stride && format->key_words == totals.key_words) {
      copy_words(row, stride, out);
      continue;
    }
    std::fill_n(out, stride, 0);
    std::copy_n(row, format->key_words, out);
    std::copy(row + format->key_words, row + format->words(), out + totals.key_words);
  }
  const Words rows{ordered.data(), stride};
  output.write({{rows, totals.key_words, count, true},
                {rows.field(totals.key_words), totals.has_tails ? rows.field(cold) : Words{}}});
}

}  // namespace keyfold::core
