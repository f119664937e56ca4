#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/arrow/type.hpp"

namespace keyfold::core {

/// An Arrow type with all its children, and with the dictionaries and runs that encode it.
struct TypeTree {
  enum class Layout {
    flat,  ///< `type` says it all.
    half,
    long_decimal,
    interval,
    structure,
    list,  ///< Also a map, which is a list of structs.
    list_view,
    fixed_list,
    dictionary,  ///< `type` is that of its indices, and its one child has the values.
    run_end,     ///< Its children are the ends of the runs, and their values.
  };

  static constexpr std::size_t kMaxDepth = 32;

  /// None for a type that is malformed, holds a union, or has over `levels` of children.
  static std::optional<TypeTree> parse(const ArrowSchema& schema, std::size_t levels = kMaxDepth);

  bool is_indirect() const { return layout == Layout::dictionary || layout == Layout::run_end; }
  /// The type behind any dictionaries and runs.
  const TypeTree& values() const { return is_indirect() ? children.back().values() : *this; }
  /// The same type as it comes back in a result: with no dictionaries or runs at any level.
  TypeTree decoded() const;
  /// The type under which keyfold holds the values as encoded strings.
  Type encoded_type() const;

  Layout layout = Layout::flat;
  std::string name{};
  std::int64_t flags = 0;
  /// A half, a long decimal and an interval have the kind of fixed-size binary, and their width.
  Type type{};
  std::size_t size = 0;  ///< The bytes of a list's offsets, or the items of a fixed-size list.
  std::vector<TypeTree> children{};
  bool is_ordered = false;  ///< It is an ordered dictionary, or runs of one.
};

}  // namespace keyfold::core
