#include "core/clauses/clauses.hpp"

#include <algorithm>

#include "core/fail.hpp"
#include "core/set_lattice.hpp"

namespace keyfold::core {
namespace {

std::array<bool, 3> parse_comparison(std::string_view op) {
  constexpr std::array<std::string_view, 8> kOps = {"=", "==", "!=", "<>", "<", "<=", ">", ">="};
  parse_option("comparison", op, kOps);
  if (op == "!=") return {true, false, true};
  const auto has = [op](char sign) { return op.find(sign) != std::string_view::npos; };
  return {has('<'), has('='), has('>')};
}

/// An output column, and a description of its values for the checks on ranking.
struct FoundColumn {
  ClauseColumn column;
  Field field;
  std::optional<std::size_t> source;
};

FoundColumn find_column(const std::string& name, std::string_view clause,
                        const std::vector<NamedType>& output, const std::vector<KeyField>& keys,
                        const std::vector<BoundAggregate>& aggregates, const InputSchema& input) {
  const auto place =
      static_cast<std::size_t>(std::ranges::find(output, name, &NamedType::name) - output.begin());
  if (place == output.size()) {
    std::vector<std::string_view> names;
    names.reserve(output.size());
    for (const NamedType& column : output) names.emplace_back(column.name);
    fail(ErrorCode::invalid_argument, "{} names '{}', which is no output column; {}", clause, name,
         suggest(name, names));
  }
  const bool is_key = place < keys.size();
  const Type& type = output[place].type;
  FoundColumn found{{is_key, is_key ? place : place - keys.size(), type},
                    {name, 0, type, {}, {}},
                    is_key ? keys[place].column : aggregates[place - keys.size()].result.source};
  if (found.source) {
    found.field.is_ordered = input.fields()[*found.source].is_ordered;
    found.field.derivation = input.fields()[*found.source].derivation;
  }
  const bool is_half = type.encoded != nullptr && type.encoded->layout == TypeTree::Layout::half;
  if (is_half || (type.encoded != nullptr && type.encoded->layout == TypeTree::Layout::flat)) {
    found.column.decoded = type.encoded;
    found.column.type = is_half ? Type::from_format("f") : type.encoded->type;
  }
  return found;
}

}  // namespace

Clauses::Clauses(const Query& query, const std::vector<NamedType>& output,
                 const std::vector<KeyField>& keys, const std::vector<BoundAggregate>& aggregates,
                 CallMode mode, InputSchema& input)
    : limit(query.limit) {
  check_count("comparisons", query.having.size(), KeyLayout::kMaxFields);
  check_count("columns in order_by", query.order_by.size(), KeyLayout::kMaxFields);
  for (const auto& [name, op, constant] : query.having) {
    const auto [column, field, source] =
        find_column(name, "having", output, keys, aggregates, input);
    const std::array<bool, 3> passes = parse_comparison(op);
    const bool ranks = passes[0] != passes[2];
    if (ranks || field.type.is_nested() || field.type.item != nullptr)
      check_ranking(field, "having");
    if (ranks && field.is_ordered) {
      fail(ErrorCode::unsupported,
           "having cannot rank column '{}', an ordered dictionary, against a constant; use = or !=",
           name);
    }
    having.push_back({column, Bound(constant, column.type, name), passes});
  }
  for (const auto& [name, is_descending] : query.order_by) {
    auto [column, field, source] = find_column(name, "order_by", output, keys, aggregates, input);
    check_ranking(field, "order_by");
    if (field.is_ordered && (mode.takes_states || mode.gives_states)) {
      fail(ErrorCode::unsupported,
           "order_by cannot rank column '{}', an ordered dictionary, since partial states do not "
           "hold its order; sort it in a single step",
           name);
    }
    if (field.is_ordered) column.ranks = input.use_ranks(source.value());
    column.is_descending = is_descending;
    order.push_back(std::move(column));
  }
  if (query.keep_order)
    order.push_back({false, aggregates.size() - 1, aggregates.back().result.type});
  if (mode.gives_states) *this = {};
}

}  // namespace keyfold::core
