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

  bool accepts(const Value& value) const;
  std::string to_string() const;

 private:
  Expected() = default;

  Values choices_;  // Sorted.
  double least_ = kInfinity;
  double most_ = -kInfinity;
};

/// The right result of a query.
struct Answer {
  /// The keys, then the aggregates.
  Fields fields;
  std::size_t key_count = 0;
  std::map<Values, std::vector<Expected>> groups{};
  /// The names of the sums that do not fit their type. If there are any, the query must fail.
  std::set<std::string> overflows{};

  /// The first way in which `result` is wrong, or an empty string. Its rows may be in any order.
  std::string fault_in(const Frame& result) const;
};

}  // namespace keyfold::test
