#pragma once

#include <cstddef>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "tests/support/frame.hpp"

namespace keyfold::test {

/// What one cell of a result may be.
class Expected {
 public:
  /// Exactly this. A NaN stands for every NaN, but a zero only for the zero of its sign.
  Expected(Value value) : choices_{std::move(value)} {}
  static Expected one_of(Values choices);
  /// A float, for results that depend on the order of rounding.
  static Expected between(long double least, long double most);
  static Expected near(long double centre, long double tolerance);
  /// Any float, even NaN, for results that overflow or cancel in some orders and not in others.
  static Expected any_real();

  /// The same, or null.
  static Expected any_real_or_null();
  static Expected list_of(std::vector<Expected> items);

  /// Null unless only one value is right.
  const Value* exact() const {
    return choices_.size() == 1 && least_ > most_ ? choices_.data() : nullptr;
  }
  bool accepts(const Value& value) const;
  std::string to_string() const;

 private:
  Expected() = default;

  Values choices_;  // Sorted.
  std::vector<Expected> items_;
  double least_ = kInfinity;
  double most_ = -kInfinity;
};

/// The right result of a query.
struct Answer {
  /// The keys, then the aggregates.
  Fields fields;
  std::size_t key_count = 0;
  /// By their keys, after which comes the number of their grouping set if there are such.
  std::map<Values, std::vector<Expected>> groups{};
  /// The names of the sums that do not fit their type. If there are any, the query must fail.
  std::set<std::string> overflows{};

  /// If the result has an order: for each group, how many must come before it.
  std::map<Values, std::size_t> ranks{};
  std::size_t limit = std::numeric_limits<std::size_t>::max();

  /// The first way in which `result` is wrong, or an empty string.
  std::string fault_in(const Frame& result) const;
};

}  // namespace keyfold::test
