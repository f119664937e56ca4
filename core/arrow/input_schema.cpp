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
  if (std::optional<TypeTree> tree = TypeTree::parse(column)) {
    field.tree = std::make_shared<const TypeTree>(std::move(*tree));
  }
  return field;
}

}  // namespace

std::string Field::type_name() const {
  const std::string storage =
      index_type && !derivation ? "dictionary of " + type.name() : type.name();
  return type.extension.empty() ? storage : fmt::format("{} ({})", type.extension, storage);
}

InputSchema::InputSchema(const ArrowSchema& schema, bool by_position)
    : is_by_position_(by_position) {
  if (schema.release == nullptr)
    fail(ErrorCode::invalid_argument, "the schema is already released");
  const Type type = Type::from_schema(schema);
  if (type.format != "+s") {
    fail(ErrorCode::invalid_argument,
         "the input has type {}, but must be a table of named columns, which in Arrow is a struct",
         type.name());
  }
  if (schema.n_children < 0 || (schema.n_children > 0 && schema.children == nullptr) ||
      std::count(schema.children, schema.children + schema.n_children, nullptr) > 0) {
    fail(ErrorCode::invalid_argument, "the schema lacks some of its {} columns", schema.n_children);
  }
  columns_in_batch_ = static_cast<std::size_t>(schema.n_children);
  for (std::size_t i = 0; i < columns_in_batch_; ++i) {
    const auto [named, is_new] = by_name_.try_emplace(
        by_position ? std::to_string(i) : name_of(*schema.children[i]), Named{i});
    named->second.is_ambiguous = !is_new;
  }
}

std::size_t InputSchema::use(const ArrowSchema& schema, const std::string& name) {
  const auto found = by_name_.find(name);
  if (found == by_name_.end() && is_by_position_) {
    fail(ErrorCode::invalid_argument, "'{}' is not the position of one of the input's {} columns",
         name, columns_in_batch_);
  }
  if (found == by_name_.end()) {
    std::vector<std::string_view> names(columns_in_batch_);
    for (std::size_t i = 0; i < names.size(); ++i) names[i] = name_of(*schema.children[i]);
    fail(ErrorCode::invalid_argument, "unknown column '{}'; {}", name, suggest(name, names));
  }
  Named& named = found->second;
  if (named.field) return *named.field;

  const ArrowSchema& column = *schema.children[named.position];
  Field field = describe(column, *name_of(column) == '\0' ? name : name_of(column), named.position);
  if (named.is_ambiguous) {
    fail(ErrorCode::invalid_argument,
         "the input has more than one column called '{}' (the first of type {}); rename one", name,
         field.type_name());
  }
  fields_.push_back(std::move(field));
  return named.field.emplace(fields_.size() - 1);
}

std::size_t InputSchema::use_values(std::size_t column, std::string_view use, bool is_key) {
  const Field& field = fields_[column];
  if (field.type.kind != Kind::other) return column;
  if (field.tree == nullptr) {
    fail(ErrorCode::unsupported,
         "column '{}' has type {}, which is not supported {}; keyfold reads every valid type but "
         "unions, nested up to {} levels deep",
         field.name, field.type_name(), use, TypeTree::kMaxDepth);
  }
  const TypeTree& values = field.tree->values();
  const bool is_ordered = field.tree->is_ordered;
  Type type = values.type;
  std::size_t derived = 0;
  if (values.layout == TypeTree::Layout::flat) {
    derived = derive({Derivation::Kind::indexed, {column}}, type, Type::from_format("l"));
  } else if (values.layout == TypeTree::Layout::half) {
    type.kind = Kind::floating;
    type.width = sizeof(float);
    derived = derive({Derivation::Kind::widened, {column}}, type);
  } else {
    derived = derive({Derivation::Kind::encoded, {column}, is_key}, field.tree->encoded_type());
  }
  fields_[derived].is_ordered = is_ordered;
  return derived;
}

std::size_t InputSchema::use_values_and_nulls(std::size_t column, bool is_key) {
  const std::size_t derived = derive({Derivation::Kind::encoded, {column}, is_key, true},
                                     fields_[column].tree->encoded_type());
  fields_[derived].is_ordered = fields_[column].tree->is_ordered;
  return derived;
}

std::size_t InputSchema::derive(const Derivation& derivation, Type type,
                                std::optional<Type> index_type) {
  const auto known = std::ranges::find(fields_, derivation, &Field::derivation);
  if (known != fields_.end()) return static_cast<std::size_t>(known - fields_.begin());
  Field field{derivation.sources.empty() ? "(row)" : fields_[derivation.sources[0]].name,
              0,
              std::move(type),
              std::move(index_type),
              {}};
  field.derivation = derivation;
  fields_.push_back(std::move(field));
  return fields_.size() - 1;
}

bool InputSchema::has_derivations() const {
  return std::ranges::any_of(fields_,
                             [](const Field& field) { return field.derivation.has_value(); });
}

bool InputSchema::needs_positions() const {
  return std::ranges::any_of(fields_, [](const Field& field) {
    return field.derivation && field.derivation->has_position;
  });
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
