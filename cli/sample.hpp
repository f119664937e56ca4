#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "keyfold/keyfold.hpp"

namespace keyfold::cli {

/// Generated rows that are hard to group, the same on every run. sample.cpp lists the columns.
class Sample {
 public:
  explicit Sample(std::size_t rows);

  Result group_by(const Query& query, const Options& options) const;

 private:
  struct Column {
    std::string name;
    std::string format;
    std::vector<std::string> buffers;
  };

  /// Adds a column whose values are `value_of` a random word, and of which about a tenth are null.
  template <typename ValueOf>
  void add(const char* name, const char* format, const ValueOf& value_of);

  std::size_t rows_;
  std::vector<Column> columns_;
};

}  // namespace keyfold::cli
