// The first line is a query over `kRawColumns`: keys and calls, such as "text sum:int
// top_k=2:real". Each further line is a row of its states, with commas between the values and "~"
// for a null.
//
// No fuzzer guesses a checksum, so a row that leaves it out gets the right one. That reaches what
// lies behind the check: states that no aggregation can have made, but that anyone can forge.

#include <bit>
#include <cstdlib>
#include <cstring>
#include <optional>
#include <span>
#include <valarray>

#include "core/plan.hpp"
#include "keyfold/keyfold.hpp"
#include "tests/fuzz/parsed_schema.hpp"
#include "tests/fuzz/targets.hpp"
#include "tests/fuzz/verdict.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace keyfold::fuzz {
namespace {

constexpr std::string_view kRawColumns =
    "int|l\nunsigned|L\nbyte|c\nreal|g\nfloat|f\nflag|b\nnothing|n\ndecimal|d:38,2\n"
    "text|u\nview|vz\nfixed|w:3\nlong_fixed|w:100";

/// A value, as an integer or as bytes, whichever its column takes.
struct Cell {
  bool is_valid = true;
  std::string bytes{};
  std::int64_t integer = 0;
};
using Row = std::vector<Cell>;

bool holds_bytes(const core::NamedType& column) { return column.type.has_variable_length(); }

Query parse_query(std::string_view line) {
  Query query;
  for (const std::string& word : split(line, ' ')) {
    const std::vector<std::string> parts = split(word, ':');
    if (parts.size() == 1) {
      query.keys.push_back(word);
    } else {
      const std::vector<std::string> call = split(parts[0], '=');
      const Aggregate aggregate(call[0], std::vector(parts.begin() + 1, parts.end()));
      query.aggregates.push_back(
          call.size() == 1 ? aggregate : aggregate.with(std::strtod(call[1].c_str(), nullptr)));
    }
  }
  return query;
}

/// As the format defines it, for keys that travel as int64 or as bytes.
std::int64_t checksum_of(const Row& row, const core::Plan& plan) {
  const core::StateSchema& states = plan.state_schema();
  std::uint64_t sum = XXH3_64bits(states.signature.data(), states.signature.size());
  const auto add = [&](std::uint64_t word) {
    sum = std::rotl((sum ^ word) * 0x9E37'79B9'7F4A'7C15, 29);
  };
  for (std::size_t i = 0; i + 1 < states.columns.size(); ++i) {
    const auto& [is_valid, bytes, integer] = row[i];
    const bool is_packed = i < plan.keys().fields.size() && !plan.keys().fields[i].is_string;
    if (is_packed) add(is_valid ? 1 : 0);
    if (!holds_bytes(states.columns[i])) {
      add(integer);
    } else if (is_packed) {
      std::uint64_t word = 0;
      std::memcpy(&word, bytes.data(), std::min(sizeof word, bytes.size()));
      add(word);
    } else {
      add(is_valid ? XXH3_64bits(bytes.data(), bytes.size()) : 0);
    }
  }
  return static_cast<std::int64_t>(sum);
}

class StateRows {
 public:
  StateRows(const core::Plan& plan, std::span<const std::string> lines) {
    const std::vector<core::NamedType>& columns = plan.state_schema().columns;
    std::vector<Row> rows;
    for (const std::string& line : lines) {
      if (!line.empty()) rows.push_back(parse_row(line, plan));
    }
    for (std::size_t i = 0; i < columns.size(); ++i) {
      std::valarray<bool> valid(rows.size());
      std::vector<std::string> strings;
      std::vector<std::int64_t>& integers = integers_.emplace_back();
      for (const Row& row : rows) {
        valid[strings.size()] = row[i].is_valid;
        strings.push_back(row[i].bytes);
        integers.push_back(row[i].integer);
      }
      const std::span<const bool> flags(std::begin(valid), rows.size());
      holds_bytes(columns[i]) ? table_.add(columns[i].name, strings, flags)
                              : table_.add(columns[i].name, integers, flags);
    }
  }

  const Table& table() const { return table_; }
  bool has_wrong_checksum() const { return has_wrong_checksum_; }

 private:
  Row parse_row(std::string_view line, const core::Plan& plan) {
    Row row;
    for (const std::string& text : split(line, ',')) {
      row.push_back(text == "~" ? Cell{false}
                                : Cell{true, text, std::strtoll(text.c_str(), nullptr, 0)});
    }
    const std::size_t columns = plan.state_schema().columns.size();
    const bool has_checksum = row.size() >= columns;
    row.resize(columns);
    const std::int64_t checksum = checksum_of(row, plan);
    if (!has_checksum) row.back().integer = checksum;
    has_wrong_checksum_ |= row.back().integer != checksum;
    return row;
  }

  std::deque<std::vector<std::int64_t>> integers_;  // The table reads them in place.
  Table table_;
  bool has_wrong_checksum_ = false;
};

}  // namespace

bool states(std::string_view input) {
  static const ParsedSchema kRaw(kRawColumns);
  const std::vector<std::string> lines = split(input, '\n');
  const Query query = parse_query(lines[0]);
  std::optional<core::Plan> plan;
  const bool is_query = accepts({ErrorCode::invalid_argument}, [&] {
    plan.emplace(kRaw.get(), query, core::PlanOptions{.mode = {.gives_states = true}});
  });
  if (!is_query) return false;

  const StateRows rows(*plan, std::span(lines).subspan(1));
  const auto step = [&](const char* name) {
    return Options{.threads = 1, .step = name, .input_schema = &kRaw.get()};
  };
  std::optional<Result> merged;
  accepts({ErrorCode::invalid_argument},
          [&] { merged = group_by(rows.table(), query, step("merge")); });
  require(!merged || !rows.has_wrong_checksum(), "a wrong checksum is refused");
  if (!merged) return false;

  // Printing reads every buffer.
  return accepts({ErrorCode::invalid_argument, ErrorCode::overflow}, [&] {
    group_by(rows.table(), query, step("final")).to_string(lines.size());
    group_by(merged->to_arrow().get(), query, step("final")).to_string(lines.size());
  });
}

}  // namespace keyfold::fuzz
