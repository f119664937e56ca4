#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "keyfold/keyfold.hpp"

namespace keyfold::cli {

/// How a sample's columns are laid out.
struct Encoding {
  /// `late` leaves the first half of the rows without nulls. Elsewhere about a tenth are null.
  enum class Nulls { none, late, everywhere };

  Nulls nulls = Nulls::none;
  bool has_dictionaries = false;
};

/// Generated rows, the same on every run. sample.cpp lists the columns.
class Sample {
 public:
  /// Columns of many types, with values that are hard to group and to add.
  static Sample hard(std::size_t rows, Encoding encoding);
  /// Plain int64 columns, as benchmarks have them. One key has `groups` values.
  static Sample plain(std::size_t rows, std::size_t groups);

  /// One sink gets all rows as one batch. Several run on a thread each, and get batches that start
  /// in the middle of a bitmap's byte.
  Result group_by(const Query& query, const Options& options, std::size_t sinks = 1) const;

 private:
  /// An array's buffers in Arrow's order. An empty bitmap stands for none.
  using Buffers = std::vector<std::string>;

  struct Column {
    std::string name;
    std::string format;
    Buffers rows;
    Buffers dictionary{};  ///< If there is one, `rows` holds int32 indices into it.
    std::size_t entries = 0;
  };
  class Slice;

  Sample(std::size_t rows, Encoding encoding) : rows_(rows), encoding_(encoding) {}

  /// Adds a column whose values are `value_of` a random word. Its dictionary has `entries` of them.
  template <typename ValueOf>
  void add(const char* name, const char* format, const ValueOf& value_of,
           std::size_t entries = 200);

  std::size_t rows_;
  Encoding encoding_;
  std::vector<Column> columns_;
};

}  // namespace keyfold::cli
