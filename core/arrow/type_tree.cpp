#include "core/arrow/type_tree.hpp"

#include <algorithm>
#include <memory>
#include <utility>

namespace keyfold::core {
namespace {

using Layout = TypeTree::Layout;

/// Sets the layout of a type that is not flat, and returns how many children it must have.
std::optional<std::int64_t> classify(TypeTree& tree, const ArrowSchema& schema) {
  const std::string& format = tree.type.format;
  const std::vector<int> numbers = format_parameters(format);
  const auto leaf = [&](Layout layout, std::size_t width) {
    tree.layout = layout;
    tree.type.kind = Kind::fixed_binary;
    tree.type.width = width;
    return 0;
  };
  const auto parent = [&](Layout layout, std::size_t size, std::int64_t children) {
    tree.layout = layout;
    tree.size = size;
    return children;
  };
  if (format == "e") return leaf(Layout::half, 2);
  if (format == "tiM") return leaf(Layout::interval, 4);
  if (format == "tiD") return leaf(Layout::interval, 8);
  if (format == "tin") return leaf(Layout::interval, 16);
  if (format.starts_with("d:") && numbers.size() == 3 && numbers[2] == 256) {
    tree.type.scale = numbers[1];
    return leaf(Layout::long_decimal, 32);
  }
  if (format == "+s")
    return parent(Layout::structure, 0, std::max<std::int64_t>(schema.n_children, 0));
  if (format == "+r") return parent(Layout::run_end, 0, 2);
  if (format == "+l" || format == "+m") return parent(Layout::list, 4, 1);
  if (format == "+L") return parent(Layout::list, 8, 1);
  if (format == "+vl" || format == "+vL")
    return parent(Layout::list_view, format == "+vl" ? 4 : 8, 1);
  if (format.starts_with("+w:") && numbers.size() == 1 && numbers[0] >= 0) {
    return parent(Layout::fixed_list, static_cast<std::size_t>(numbers[0]), 1);
  }
  return {};
}

}  // namespace

std::optional<TypeTree> TypeTree::parse(const ArrowSchema& schema, std::size_t levels) {
  TypeTree tree{.name = schema.name == nullptr ? "" : schema.name,
                .flags = schema.flags,
                .type = Type::from_schema(schema)};
  const auto add_child = [&](const ArrowSchema* child) {
    std::optional<TypeTree> parsed =
        child == nullptr || levels == 0 ? std::nullopt : parse(*child, levels - 1);
    if (parsed) tree.children.push_back(std::move(*parsed));
    return parsed.has_value();
  };
  if (schema.dictionary != nullptr) {
    if (!tree.type.is_integer() || !add_child(schema.dictionary)) return {};
    tree.layout = Layout::dictionary;
    tree.is_ordered = (schema.flags & ARROW_FLAG_DICTIONARY_ORDERED) != 0;
  } else if (tree.type.kind == Kind::other) {
    if (classify(tree, schema) != schema.n_children) return {};
    for (std::int64_t i = 0; i < schema.n_children; ++i) {
      if (schema.children == nullptr || !add_child(schema.children[i])) return {};
    }
  }
  if (tree.layout == Layout::run_end) {
    const TypeTree& ends = tree.children[0];
    if (ends.layout != Layout::flat || ends.type.kind != Kind::signed_integer) return {};
    tree.is_ordered = tree.children[1].is_ordered;
  }
  // An extension type says what the values mean, however they are encoded.
  if (tree.is_indirect() && !tree.type.extension.empty()) {
    tree.children.back().type.set_extension(std::exchange(tree.type.extension, {}));
    tree.type.meaning = Meaning::storage;
  }
  return tree;
}

TypeTree TypeTree::decoded() const {
  TypeTree plain = values();
  for (TypeTree& child : plain.children) child = child.decoded();
  plain.name = name;
  if (is_indirect())
    plain.flags = (plain.flags & ~ARROW_FLAG_NULLABLE) | (flags & ARROW_FLAG_NULLABLE);
  return plain;
}

Type TypeTree::encoded_type() const {
  Type strings = values().type;
  strings.kind = Kind::string;
  strings.width = sizeof(std::int64_t);
  if (strings.meaning == Meaning::truth) strings.meaning = Meaning::storage;
  strings.encoded = std::make_shared<const TypeTree>(decoded());
  return strings;
}

}  // namespace keyfold::core
