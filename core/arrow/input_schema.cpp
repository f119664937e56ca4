#include "core/arrow/input_schema.hpp"

#include <algorithm>
#include <utility>

#include "core/fail.hpp"

namespace keyfold::core {
namespace {

const char* name_of(const ArrowSchema& column) { return column.name == nullptr ? "" : column.name; }

Field describe(const ArrowSchema& column, const std::string& name, std::size_t position) {
  Field field{name, position, Type::from_schema(column), {}, {}};
  if (column.dictionary != nullptr) {
    field.index_type = std::exchange(field.type, Type::from_schema(*column.dictionary));
    if (!field.index_type->is_integer()) {
      fail(ErrorCode::invalid_argument, "the dictionary column '{}' has indices of type {}", name,
           field.index_type->name());
    }
    if (column.dictionary->dictionary != nullptr) field.type = Type::from_format("+dictionary");
    if (!field.index_type->extension.empty()) field.type.set_extension(field.index_type->extension);
    field.is_ordered =
        (column.flags & ARROW_FLAG_DICTIONARY_ORDERED) != 0 && field.type.kind != Kind::null;
  }
  if (field.type.kind == Kind::other) {
    NullRule rule(column);
    if (!rule.is_bitmap()) field.null_rule = std::move(rule);
  }
  return field;
}

}  // namespace

std::string Field::type_name() const {
  const std::string storage = index_type ? "dictionary of " + type.name() : type.name();
  return type.extension.empty() ? storage : fmt::format("{} ({})", type.extension, storage);
}

void Field::require_key_type(std::string_view use) const {
  if (type.kind != Kind::other) return;
  fail(
      ErrorCode::unsupported,
      "column '{}' has type {}, which is not supported {}; cast it to a boolean, integer, float32, "
      "float64, decimal of up to 128 bits, date, time, timestamp, duration, string or binary",
      name, type_name(), use);
}

InputSchema::InputSchema(const ArrowSchema& schema) {
  if (schema.release == nullptr)
    fail(ErrorCode::invalid_argument, "the schema is already released");
  const Type type = Type::from_schema(schema);
  if (type.format != "+s") {
    fail(ErrorCode::invalid_argument,
         "the input has type {}, but must be a table: a struct with one child for each column",
         type.name());
  }
  if (schema.n_children < 0 || (schema.n_children > 0 && schema.children == nullptr) ||
      std::count(schema.children, schema.children + schema.n_children, nullptr) > 0) {
    fail(ErrorCode::invalid_argument, "the schema lacks some of its {} columns", schema.n_children);
  }
  columns_in_batch_ = static_cast<std::size_t>(schema.n_children);
  for (std::size_t i = 0; i < columns_in_batch_; ++i) {
    const auto [named, is_new] = by_name_.try_emplace(name_of(*schema.children[i]), Named{i});
    named->second.is_ambiguous = !is_new;
  }
}

std::size_t InputSchema::use(const ArrowSchema& schema, const std::string& name) {
  const auto found = by_name_.find(name);
  if (found == by_name_.end()) {
    std::vector<std::string_view> names(columns_in_batch_);
    for (std::size_t i = 0; i < names.size(); ++i) names[i] = name_of(*schema.children[i]);
    fail(ErrorCode::invalid_argument, "unknown column '{}'; {}", name, suggest(name, names));
  }
  Named& named = found->second;
  if (named.field) return *named.field;

  Field field = describe(*schema.children[named.position], name, named.position);
  if (named.is_ambiguous) {
    fail(ErrorCode::invalid_argument,
         "the input has more than one column called '{}' (the first of type {}); rename one", name,
         field.type_name());
  }
  fields_.push_back(std::move(field));
  return named.field.emplace(fields_.size() - 1);
}

std::size_t InputSchema::use_ranks(std::size_t column) {
  const auto known = std::ranges::find(fields_, column, &Field::ranks_of);
  if (known != fields_.end()) return static_cast<std::size_t>(known - fields_.begin());
  const Field& source = fields_[column];
  Field ranks{source.name, source.position, Type::from_format("l"), source.index_type, {}};
  ranks.ranks_of = column;
  fields_.push_back(std::move(ranks));
  return fields_.size() - 1;
}

}  // namespace keyfold::core
