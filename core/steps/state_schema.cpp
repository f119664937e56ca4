#include "core/steps/state_schema.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "core/fail.hpp"

namespace keyfold::core {
namespace {

constexpr int kMaxDigits = 38;

bool is_text(const Type& type) {
  return type.encoded == nullptr && type.format.find_first_of("uU") != std::string::npos;
}

/// The nearest type that both Spark and Parquet give back with the same bits.
std::string carrier_format(const Type& type) {
  if (type.kind == Kind::null) return "b";
  if (type.is_half()) return "f";
  if (type.kind == Kind::boolean || type.kind == Kind::floating) return type.format;
  if (type.has_variable_length()) return is_text(type) ? "u" : "z";
  if (type.fits_integer()) {
    if (type.format == "tdD") return type.format;
    return {"csil"[std::countr_zero(type.width)]};
  }
  if (type.kind != Kind::decimal) return "z";
  const int digits = format_parameters(type.format)[0];
  const bool is_plain = type.scale >= 0 && type.scale <= digits && digits <= kMaxDigits;
  return is_plain ? fmt::format("d:{},{}", digits, type.scale) : "z";
}

/// The same for all of Arrow's ways to encode a value.
std::string logical_format(const Type& type) {
  if (type.has_variable_length()) return is_text(type) ? "u" : "z";
  if (type.kind == Kind::decimal) return fmt::format("d:{},{}", type.scale, type.width);
  return type.format;
}

/// The same for a type with all its children.
std::string logical_format(const TypeTree& whole) {
  using enum TypeTree::Layout;
  const TypeTree& tree = whole.values();
  if (tree.layout == long_decimal) return fmt::format("d:{},{}", tree.type.scale, tree.type.width);
  if (!tree.type.format.starts_with('+')) return logical_format(tree.type);
  std::string text = tree.layout == list || tree.layout == list_view ? "+l" : tree.type.format;
  for (const TypeTree& child : tree.children) text += '(' + logical_format(child) + ')';
  return text;
}

/// Where a part of an accumulator's stored form lies in a group's state.
StateColumn locate(const StoredPart& part, const BoundAccumulator& bound) {
  using enum StateColumn::Source;
  if (part.source == StoredPart::Source::carry) return {cold_word, bound.carry};
  if (part.source == StoredPart::Source::block) return {block, bound.offset + part.at, part.words};
  return {part.source == StoredPart::Source::string ? string : hot_word, bound.offset + part.at};
}

}  // namespace

StateSchema::StateSchema(const InputSchema& input, const KeyLayout& keys, const StateLayout& layout,
                         const std::vector<BoundAggregate>& aggregates,
                         const std::vector<Aggregate>& calls, const SetLattice& sets) {
  using enum StateColumn::Source;
  const auto add_column = [&](std::string_view name, const char* format) {
    columns.push_back({fmt::format("{}{}", kPrefix, name), Type::from_format(format)});
  };
  const auto sign_text = [&](const std::string& text) {
    signature += fmt::format(" {}:{}", text.size(), text);
  };
  const auto sign_column = [&](const std::string& name, bool reads_values = true) {
    const Field& field = input.field(name);
    sign_text(name);
    signature += ' ' + (reads_values ? logical_format(*field.tree) : logical_format(field.type));
  };

  for (const std::string& name : sets.keys()) {
    columns.push_back({name, Type::from_format(carrier_format(keys.fields[columns.size()].type))});
    sign_column(name);
  }
  if (sets.size() > 0) add_column("set", "s");
  for (std::size_t set = 0; set < sets.size(); ++set) {
    signature += " set ";
    for (std::size_t key = 0; key < sets.keys().size(); ++key) {
      signature += sets.has_key(set, key) ? '1' : '0';
    }
  }
  if (layout.hot_words() > 0) {
    add_column("rows", "l");
    parts.push_back({hot_word, StateLayout::kRowCount});
  }
  for (std::size_t i = 0; i < aggregates.size(); ++i) {
    const Aggregate& call = calls[i];
    signature += "; " + call.function();
    const bool only_counts =
        call.function() == "count" && !call.is_distinct() && !call.user_function();
    for (const std::string& name : call.columns()) sign_column(name, !only_counts);
    signature += aggregates[i].stored_variant;
    if (call.text()) sign_text(*call.text());
    for (const SortKey& key : call.ordering()) {
      signature += key.is_descending ? " desc" : " asc";
      sign_column(key.column);
    }
    if (call.filter()) {
      signature += " where";
      sign_column(*call.filter());
    }

    const auto add_part = [&](std::string_view name, StateColumn part) {
      add_column(fmt::format("{}_{}", i, name), part.is_binary() ? "z" : "l");
      parts.push_back(part);
    };
    const BoundAggregate& aggregate = aggregates[i];
    if (aggregate.condition) {
      add_part("count", {count, layout.conditions()[*aggregate.condition].skipped});
    }
    if (aggregate.list && column_of(*aggregate.list) == 0) {  // The first that uses it.
      list_columns_.emplace_back(*aggregate.list, columns.size());
      add_part("values", {list, columns.size()});
    }
    if (!aggregate.accumulator) continue;
    const BoundAccumulator& bound = layout.accumulators()[*aggregate.accumulator];
    for (const StoredPart& part : bound.accumulator->stored_form())
      add_part(part.name, locate(part, bound));
  }
  add_column("checksum", "l");
}

std::size_t StateSchema::column_of(const ValueList& list) const {
  const auto found =
      std::ranges::find_if(list_columns_, [&](const auto& entry) { return entry.first == list; });
  return found == list_columns_.end() ? 0 : found->second;
}

InputSchema StateSchema::match(const ArrowSchema& schema) const {
  InputSchema found(schema);
  for (const auto& [name, expected, is_nullable] : columns) {
    if (!found.has(name)) {
      fail(ErrorCode::invalid_argument,
           "the input has no column '{}', so it is not this query's partial states in a format "
           "that this release reads; all steps need the same query, keep_order included",
           name);
    }
    const Field& field = found.fields()[found.use(schema, name)];
    const bool are_bytes = expected.has_variable_length() && field.type.has_variable_length();
    if (!are_bytes && logical_format(field.type) != logical_format(expected)) {
      fail(ErrorCode::invalid_argument,
           "column '{}' has type {}, but this query's partial states have {} there", name,
           field.type_name(), expected.name());
    }
  }
  return found;
}

}  // namespace keyfold::core
