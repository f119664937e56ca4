// Each of a schema's first columns is tried as a key and under functions of every kind.

#include <cstring>
#include <span>

#include "keyfold/keyfold.hpp"
#include "tests/fuzz/parsed_schema.hpp"
#include "tests/fuzz/targets.hpp"
#include "tests/fuzz/verdict.hpp"

namespace keyfold::fuzz {
namespace {

constexpr std::int64_t kColumnsTried = 4;

bool have_same_formats(const ArrowSchema& a, const ArrowSchema& b) {
  return std::ranges::equal(
      std::span(a.children, a.n_children), std::span(b.children, b.n_children),
      [](const auto* x, const auto* y) { return std::strcmp(x->format, y->format) == 0; });
}

bool try_query(const ArrowSchema& input, const Query& query) {
  const auto refusals = {ErrorCode::invalid_argument, ErrorCode::unsupported};
  Schema groups;
  Schema states;
  const bool is_planned = accepts(refusals, [&] {
    groups = output_schema(input, query);
    states = output_schema(input, query, {.step = "partial"});
  });
  if (!is_planned) return false;

  const Options last{.step = "final", .input_schema = &input};
  require(have_same_formats(output_schema(states, query, last), groups),
          "three steps give the types that one gives");
  accepts(refusals, [&] { output_schema(input, query, last); });  // As foreign states.
  return accepts({ErrorCode::out_of_memory}, [&] {
    Aggregation aggregation(input, query, {.threads = 1, .memory_limit = 16 << 20});
    require(aggregation.finish().collect().rows() == (query.keys.empty() ? 1 : 0),
            "no rows give one group without keys, and none with");
  });
}

}  // namespace

bool schema(std::string_view input) {
  const ParsedSchema parsed(input);
  const ArrowSchema& table = parsed.get();
  bool is_usable = false;
  for (const ArrowSchema* column :
       std::span(table.children, std::min(table.n_children, kColumnsTried))) {
    const std::string x = column->name == nullptr ? "" : column->name;
    is_usable |= try_query(table, {.keys = {x}});
    try_query(table, {.aggregates = {count(x)}});  // Takes any type, so it tells nothing.
    is_usable |= try_query(table, {.aggregates = {min(x), any_value(x)}});
    is_usable |= try_query(table, {.aggregates = {sum(x), mean(x), corr(x, x)}});
    is_usable |= try_query(table, {.aggregates = {sum(x).wide(), count().where(x)}});
  }
  return is_usable;
}

}  // namespace keyfold::fuzz
