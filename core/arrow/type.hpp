#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "keyfold/arrow_abi.h"

namespace keyfold::core {

/// The most bytes of a string that lies inside its Arrow view.
inline constexpr std::size_t kMaxInlineView = 12;

/// Arrow's types, as far as keyfold tells them apart.
enum class Kind {
  null,
  boolean,
  signed_integer,
  unsigned_integer,
  floating,
  decimal,
  instant,  ///< A date, time or timestamp.
  duration,
  string,  ///< Text or binary with offsets of `width` bytes.
  string_view,
  fixed_binary,
  other,  ///< Not a flat type. A `TypeTree` describes it.
};

/// What an extension type says that its stored values stand for.
enum class Meaning {
  storage,  ///< Themselves. This is assumed of an extension type that keyfold does not know.
  truth,    ///< An int8 that is true unless it is 0. It is read as 0 or 1.
  ordinal,  ///< Numbers that have an order, but no sum or mean.
  opaque,   ///< Bytes whose order is not that of the values.
};

struct TypeTree;

/// The type of a column's values.
struct Type {
  Kind kind = Kind::other;
  std::size_t width = 0;  ///< Bytes per row in the array's second buffer; 0 for a bitmap.
  int scale = 0;          ///< Of a decimal.
  std::string format;     ///< In Arrow's notation.
  std::string metadata;   ///< The extension type's entries in Arrow's encoding, or empty.
  std::string extension;  ///< The extension type's name, or empty.
  Meaning meaning = Meaning::storage;
  std::shared_ptr<const Type> item;  ///< Of a list in the output.
  /// Set if keyfold holds the values as strings, in the form that encoding.hpp defines. The kind
  /// and the width are then those of large_binary.
  std::shared_ptr<const TypeTree> encoded;

  static Type from_format(std::string_view format);
  static Type list_of(Type item);
  /// The type of `schema` itself, which for a dictionary is that of its indices.
  static Type from_schema(const ArrowSchema& schema);

  /// Makes this the storage of the extension type called `name`.
  void set_extension(std::string_view name);

  /// What a user calls it: "int32", "decimal128(15, 2)", "list".
  std::string name() const;

  bool is_integer() const { return kind == Kind::signed_integer || kind == Kind::unsigned_integer; }
  bool has_variable_length() const { return kind == Kind::string || kind == Kind::string_view; }
  /// A float16, whose kind and width are those of the float32 in which keyfold holds it.
  bool is_half() const { return kind == Kind::floating && format == "e"; }
  bool is_long_decimal() const {
    return encoded != nullptr && format.starts_with("d:") && format.ends_with(",256");
  }
  bool is_interval() const { return encoded != nullptr && format.starts_with("ti"); }
  bool is_nested() const { return encoded != nullptr && format.starts_with('+'); }
  /// True if every value is one integer of at most 64 bits.
  bool fits_integer() const {
    return is_integer() || kind == Kind::null || kind == Kind::boolean || kind == Kind::instant ||
           kind == Kind::duration || (kind == Kind::decimal && width <= 8);
  }
};

/// The comma-separated integers after the ':' of a format; none if it is malformed.
std::vector<int> format_parameters(std::string_view format);

}  // namespace keyfold::core
