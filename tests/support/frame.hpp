#pragma once

#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "tests/support/value.hpp"

namespace keyfold::test {

using Metadata = std::map<std::string, std::string>;

inline Metadata extension_type(const std::string& name) { return {{"ARROW:extension:name", name}}; }

/// A column's name and type.
struct Field {
  std::string name;
  /// Arrow's format of the values, also where they are in a dictionary.
  std::string format;
  /// The format of a dictionary's indices; empty for a plain column.
  std::string index_format{};
  Metadata metadata{};
  /// The metadata on a dictionary's value type.
  Metadata dictionary_metadata{};
  std::vector<Field> children{};
  /// Makes a dictionary an ordered one: all of its values, from the first in rank.
  std::optional<Values> order{};
  /// The format of the ends of runs, if all that is above is run-end encoded.
  std::string run_end_format{};

  bool is_dictionary() const { return !index_format.empty(); }
  /// The name of its extension type or of its dictionary's, or empty.
  std::string extension() const;
  std::string to_string() const;
};

using Fields = std::vector<Field>;

struct Column {
  Field field;
  Values values;
};

/// A table as plain values. It has at least one column, and all have the same length.
using Frame = std::vector<Column>;

/// The values `value_at(0)` to `value_at(rows - 1)`.
Values tabulate(std::size_t rows, const std::function<Value(std::size_t)>& value_at);
/// The numbers from 0, starting again at `period`.
Values cycle(std::size_t rows, std::size_t period);

Fields fields_of(const Frame& frame);
std::size_t rows_of(const Frame& frame);
/// The position of the field called `name`, which must exist.
std::size_t position_of(const Fields& fields, const std::string& name);
std::string to_string(const Fields& fields);

}  // namespace keyfold::test
