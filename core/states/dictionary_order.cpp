#include "core/states/dictionary_order.hpp"

#include <algorithm>
#include <limits>

#include "core/arrow/column_reader.hpp"
#include "core/fail.hpp"
#include "core/keys/string_cell.hpp"
#include "core/states/value_reader.hpp"

namespace keyfold::core {
namespace {

/// The distance between the ranks of a first dictionary. It can be halved 40 times, and leaves
/// room for millions of values at either end.
constexpr Int128 kRankSpacing = Int128{1} << 40;
constexpr std::size_t kQuotedBytes = 40;

/// Bytes that sort as the value does: a number's are its state's words, the most significant first.
void write_sorting_bytes(Ranking ranking, const Word* value, std::string& bytes) {
  if (ranking.form == Form::string) {
    bytes = string_cell::text(value);
    return;
  }
  bytes.assign(reinterpret_cast<const char*>(value), ranking.words() * sizeof(Word));
  std::ranges::reverse(bytes);
  bytes[0] = static_cast<char>(bytes[0] ^ (ranking.flip >> 56));
}

/// Calls `visit(index, those bytes)` for each entry of a dictionary that is not null.
template <typename Visit>
void for_each_entry(const Column& column, const Visit& visit) {
  const Ranking ranking = ranking_of(column.field->type);
  ColumnReader reader;
  string_cell::Cells scratch;
  std::string bytes;
  for (std::size_t first = 0; first < column.dictionary.length; first += kMaxVectorRows) {
    const std::size_t rows = std::min(kMaxVectorRows, column.dictionary.length - first);
    reader.seek_entries(column, first, rows);
    std::size_t long_bytes = 0;
    const Words values = read_as(ranking.form, reader, rows, scratch.data(), long_bytes);
    for_each_in(reader.valid(), rows, [&](std::size_t i) {
      write_sorting_bytes(ranking, values[i], bytes);
      visit(first + i, bytes);
    });
  }
}

}  // namespace

DictionaryOrder::DictionaryOrder(const Field& field)
    : field_(field), ranking_(ranking_of(field.type)) {}

std::shared_ptr<const std::vector<Word>> DictionaryOrder::add(const Column& column) {
  const std::size_t padding = column.dictionary.offset % 8;
  auto ranks = std::make_shared<std::vector<Word>>(padding + column.dictionary.length);
  const std::lock_guard lock(mutex_);

  const auto none = by_rank_.end();
  auto below = none;               // The last entry that had a rank.
  std::vector<std::string> fresh;  // The values since then.
  bool has_fresh = false;
  const auto visit = [&](std::size_t index, const std::string& value) {
    // Most dictionaries are the last one again, and then each value is the next in rank.
    auto known = below == none ? by_rank_.begin() : std::next(below);
    if (known == none || *known->second != value) {
      const auto found = by_value_.find(value);
      known = found == by_value_.end() ? none : found->second;
    }
    if (known == none) {
      if (fresh.empty() || fresh.back() != value) fresh.push_back(value);
      has_fresh = true;
      return;
    }
    if (below != none && (known->first < below->first || (known == below && !fresh.empty()))) {
      fail_order("both ways", fresh.empty() || known != below ? *below->second : fresh[0], value);
    }
    insert(std::exchange(fresh, {}), below, known);
    (*ranks)[padding + index] = static_cast<Word>(known->first);
    below = known;
  };
  for_each_entry(column, visit);
  insert(std::exchange(fresh, {}), below, none);
  if (has_fresh) {
    below = none;
    for_each_entry(column, visit);
  }
  return ranks;
}

void DictionaryOrder::insert(std::span<const std::string> values, ByRank::iterator below,
                             ByRank::iterator above) {
  if (values.empty()) return;
  const auto none = by_rank_.end();
  if (const auto next = below == none ? by_rank_.begin() : std::next(below); next != above) {
    fail_order("neither way", *next->second, values[0]);
  }

  using Limits = std::numeric_limits<std::int64_t>;
  const Int128 low = below == none ? Limits::min() : below->first;
  const Int128 high = above == none ? Limits::max() : above->first;
  const Int128 count = values.size();
  // At an end they take at most half of the room, and stay close to their neighbour.
  const bool is_inside = below != none && above != none;
  const Int128 step = is_inside ? (high - low) / (count + 1)
                                : std::min(kRankSpacing, (high - low) / (2 * (count + 1)));
  if (step == 0) {
    fail(ErrorCode::unsupported,
         "the dictionaries of column '{}' have put new values at one place in its order too "
         "often; give all batches one dictionary",
         field_.name);
  }
  Int128 rank = below != none ? low : (above != none ? high - (count + 1) * step : 0);

  for (std::size_t i = 0; i < values.size(); ++i) {
    const auto [entry, is_new] = by_value_.emplace(values[i], none);
    if (!is_new) fail_order("both ways", values[i], values[i - (i > 0 ? 1 : 0)]);
    entry->second =
        by_rank_.emplace_hint(above, static_cast<std::int64_t>(rank += step), &entry->first);
  }
}

void DictionaryOrder::fail_order(std::string_view problem, const std::string& a,
                                 const std::string& b) const {
  const std::string values =
      field_.type.has_variable_length()
          ? fmt::format("'{}' and '{}'", a.substr(0, kQuotedBytes), b.substr(0, kQuotedBytes))
          : "two values";
  fail(ErrorCode::invalid_argument,
       "column '{}' is an ordered dictionary, but its dictionaries rank {} {}; give all batches "
       "one dictionary without repeats",
       field_.name, values, problem);
}

void DictionaryOrder::find(Word rank, Word* value) const {
  std::fill_n(value, ranking_.words(), 0);
  const auto found = by_rank_.find(static_cast<std::int64_t>(rank));
  if (found == by_rank_.end()) return;
  if (ranking_.form == Form::string) return string_cell::write(value, *found->second);
  std::ranges::reverse_copy(*found->second, reinterpret_cast<char*>(value));
}

Word DictionaryOrder::rank_of(const Word* value) const {
  std::string bytes;
  write_sorting_bytes(ranking_, value, bytes);
  const auto found = by_value_.find(bytes);
  return found == by_value_.end() ? 0 : static_cast<Word>(found->second->first);
}

void check_sorted(const Column& column) {
  std::string previous;
  for_each_entry(column, [&](std::size_t /*index*/, const std::string& value) {
    if (value < previous) {
      fail(ErrorCode::unsupported,
           "column '{}' is an ordered dictionary whose order is not that of its values, which "
           "partial states cannot hold; rank it in a single step, or rank its indices",
           column.field->name);
    }
    previous = value;
  });
}

}  // namespace keyfold::core
