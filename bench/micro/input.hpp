#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "bench/micro/distributions.hpp"
#include "keyfold/keyfold.hpp"

namespace keyfold::bench {

/// How a group's number is spelt as a key.
enum class Keys {
  dense,           ///< The number, as int64.
  scattered,       ///< One int64, spread over all 64 bits.
  short_string,    ///< 12 bytes.
  long_string,     ///< 20 to 100 bytes.
  three_integers,  ///< Two small columns, and the rest of the number scattered.
  mixed,           ///< A string and an int64.
};

struct Shape {
  std::int64_t rows = 0;
  std::int64_t groups = 0;
  Distribution distribution = even;
  Keys keys = Keys::dense;

  bool operator==(const Shape&) const = default;
};

/// Generated rows, the query that sums their value by their keys, and a check of its answer.
class Input {
 public:
  explicit Input(const Shape& shape);
  Input(const Input&) = delete;  // The table points into this object.
  Input& operator=(const Input&) = delete;

  const Shape& shape() const { return shape_; }
  const Table& table() const { return table_; }
  const Query& query() const { return query_; }
  std::uint64_t groups() const { return groups_; }
  /// The memory behind the table's integer columns.
  std::vector<std::span<const std::int64_t>> buffers() const;

  /// Whether `result` has the right number of groups, and each sum under the right key.
  bool is_answer(const Result& result) const;

 private:
  void add_keys(const Integers& numbers, std::span<std::uint64_t> fingerprints);

  Shape shape_;
  std::vector<Integers> integer_keys_;
  Integers values_;
  Table table_;
  Query query_;
  std::uint64_t groups_ = 0;
  std::uint64_t checksum_ = 0;
};

}  // namespace keyfold::bench
