#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "tests/support/value.hpp"

namespace keyfold::test {

/// The longest string that a view holds itself.
inline constexpr std::int32_t kInlineViewBytes = 12;

enum class Kind {
  null,
  boolean,
  signed_integer,
  unsigned_integer,
  real,
  decimal,
  instant,  ///< A date, time or timestamp.
  duration,
  string,  ///< utf8 or binary with offsets.
  view,
  fixed_binary,
  interval,   ///< Its values are made by `interval`.
  structure,  ///< Its values are lists, with an item for each field.
  list,       ///< Of any kind. `width` is that of its offsets, or 0 if its size is fixed.
  other,      ///< Not a key type.
};

/// What an Arrow format string says, worked out here so that the tests share nothing with core/.
struct Type {
  explicit Type(const std::string& format);

  bool is_number() const;
  bool holds_bytes() const;
  bool is_nested() const { return kind == Kind::structure || kind == Kind::list; }
  /// Whether keyfold reads it where it lies, and so can on a device too.
  bool is_read_in_place() const;
  /// The range of a type whose values are integers.
  Int128 least() const;
  Int128 greatest() const;

  Kind kind = Kind::other;
  /// Bytes of a value, an offset or a view.
  std::size_t width = 0;
  std::size_t fixed_size = 0;  ///< Of a list.
  int precision = 0;
  int scale = 0;
  bool is_utf8 = false;
};

/// A format for every type that `is_read_in_place`, with each unit and a spread of parameters.
const std::vector<std::string>& key_formats();
/// The other types that have no children.
const std::vector<std::string>& converted_formats();
/// The formats that may index a dictionary.
const std::vector<std::string>& index_formats();

}  // namespace keyfold::test
