#include "types.hpp"

#include <cstdint>

namespace keyfold_duckdb {
namespace {

using duckdb::LogicalType;
using duckdb::LogicalTypeId;
using duckdb::PhysicalType;

/// Empty if there is none.
std::string format_of(const LogicalType& type) {
  switch (type.InternalType()) {
    case PhysicalType::BOOL:
    case PhysicalType::INT8:
      return "c";
    case PhysicalType::INT16:
      return "s";
    case PhysicalType::INT32:
      return "i";
    case PhysicalType::INT64:
      return "l";
    case PhysicalType::INT128:
      return "d:38,0";
    case PhysicalType::UINT8:
      return "C";
    case PhysicalType::UINT16:
      return "S";
    case PhysicalType::UINT32:
      return "I";
    case PhysicalType::UINT64:
      return "L";
    case PhysicalType::UINT128:
    case PhysicalType::INTERVAL:
      return "w:16";
    case PhysicalType::FLOAT:
      return "f";
    case PhysicalType::DOUBLE:
      return "g";
    case PhysicalType::VARCHAR:
      return "vz";
    case PhysicalType::LIST:
      return "+vL";
    case PhysicalType::ARRAY:
      return "+w:" + std::to_string(duckdb::ArrayType::GetSize(type));
    case PhysicalType::STRUCT:
      return "+s";
    default:
      return {};
  }
}

std::string_view extension_of(const LogicalType& type) {
  if (type.InternalType() == PhysicalType::BOOL) return "arrow.bool8";
  return type.InternalType() == PhysicalType::INT128 ? "keyfold.int128" : "";
}

/// Arrow's encoding of one key and its value.
std::string metadata_of(std::string_view extension) {
  std::string metadata;
  const auto add_count = [&](std::size_t count) {
    const auto narrow = static_cast<std::int32_t>(count);
    metadata.append(reinterpret_cast<const char*>(&narrow), sizeof narrow);
  };
  add_count(1);
  for (const std::string_view text : {std::string_view("ARROW:extension:name"), extension}) {
    add_count(text.size());
    metadata += text;
  }
  return metadata;
}

Use most_use_of(const LogicalType& type) {
  // Equal intervals, such as a month and 30 days, have different bytes.
  if (type.InternalType() == PhysicalType::INTERVAL) return Use::carried;
  if (type.InternalType() == PhysicalType::VARCHAR) {
    if (type.id() == LogicalTypeId::BLOB) return Use::ranked;
    if (type.id() != LogicalTypeId::VARCHAR) return Use::compared;
    return duckdb::StringType::GetCollation(type).empty() ? Use::ranked : Use::carried;
  }
  if (type.id() == LogicalTypeId::TIME_TZ) return Use::carried;
  return type.IsNested() || type.InternalType() == PhysicalType::UINT128 ? Use::compared
                                                                         : Use::ranked;
}

}  // namespace

void require_use(const LogicalType& type, Use use) {
  const bool is_tagged = type.id() == LogicalTypeId::UNION || type.id() == LogicalTypeId::VARIANT;
  if (is_tagged || format_of(type).empty())
    throw Refusal("keyfold lacks the type " + type.ToString());
  if (use > most_use_of(type)) {
    const bool is_collated = type.id() == LogicalTypeId::VARCHAR;
    throw Refusal(std::string("keyfold does not ") + (use == Use::ranked ? "rank " : "compare ") +
                  (is_collated ? "strings by a collation" : type.ToString() + " as DuckDB does"));
  }
  for (const LogicalType& child : child_types(type)) require_use(child, use);
}

bool allows(const LogicalType& type, Use use) try {
  require_use(type, use);
  return true;
} catch (const Refusal&) {
  return false;
}

std::vector<LogicalType> child_types(const LogicalType& type) {
  if (type.InternalType() == PhysicalType::LIST) return {duckdb::ListType::GetChildType(type)};
  if (type.InternalType() == PhysicalType::ARRAY) return {duckdb::ArrayType::GetChildType(type)};
  std::vector<LogicalType> children;
  if (type.InternalType() != PhysicalType::STRUCT) return children;
  for (const auto& [name, child] : duckdb::StructType::GetChildTypes(type)) {
    children.push_back(child);
  }
  return children;
}

InputSchema::InputSchema(const std::vector<LogicalType>& types) { add("+s", "", types); }

ArrowSchema* InputSchema::add(std::string format, std::string_view extension,
                              const std::vector<LogicalType>& children) {
  Node& node = nodes_.emplace_back();
  node.format = std::move(format);
  if (!extension.empty()) node.metadata = metadata_of(extension);
  for (const LogicalType& child : children) {
    node.children.push_back(add(format_of(child), extension_of(child), child_types(child)));
  }
  node.schema.format = node.format.c_str();
  node.schema.metadata = extension.empty() ? nullptr : node.metadata.data();
  node.schema.flags = ARROW_FLAG_NULLABLE;
  node.schema.n_children = std::ssize(node.children);
  node.schema.children = node.children.data();
  node.schema.release = [](ArrowSchema* self) { self->release = nullptr; };
  return &node.schema;
}

}  // namespace keyfold_duckdb
