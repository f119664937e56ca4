#pragma once

#include <compare>
#include <concepts>
#include <limits>
#include <string>
#include <utility>
#include <variant>
#include <vector>

namespace keyfold::test {

using Int128 = __int128;
using UInt128 = unsigned __int128;

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNan = std::numeric_limits<double>::quiet_NaN();

constexpr Int128 power_of_ten(int exponent) {
  Int128 power = 1;
  for (int i = 0; i < exponent; ++i) power *= 10;
  return power;
}

/// One cell of any type. Booleans, times and unscaled decimals are integers.
class Value {
 public:
  /// Null.
  Value() = default;
  template <std::integral Integer>
  Value(Integer integer) : content_(Int128{integer}) {}
  Value(Int128 integer) : content_(integer) {}
  Value(double real) : content_(real) {}
  Value(std::string bytes) : content_(std::move(bytes)) {}
  Value(const char* text) : content_(std::string(text)) {}
  static Value list(std::vector<Value> items);

  bool is_null() const { return std::holds_alternative<std::monostate>(content_); }
  bool is_list() const { return std::holds_alternative<std::vector<Value>>(content_); }
  bool is_real() const { return std::holds_alternative<double>(content_); }
  Int128 integer() const { return std::get<Int128>(content_); }
  double real() const { return std::get<double>(content_); }
  const std::string& bytes() const { return std::get<std::string>(content_); }

  const std::vector<Value>& items() const { return std::get<std::vector<Value>>(content_); }
  /// The same with +0 for every -0, as a key has it.
  Value as_key() const;
  std::string to_string() const;

  /// The order of min and max: -0 is below +0, all NaNs are equal and greatest, bytes are unsigned.
  std::strong_ordering operator<=>(const Value& other) const;
  bool operator==(const Value& other) const { return std::is_eq(*this <=> other); }

 private:
  std::variant<std::monostate, Int128, double, std::string, std::vector<Value>> content_;
};

inline const Value kNull{};

using Values = std::vector<Value>;

/// A list that sorts as intervals do: its length in nanoseconds, and then these three.
Value interval(Int128 months, Int128 days, Int128 nanoseconds);
/// The value of a float16's bits.
double half_value(unsigned bits);

std::string to_string(const Values& values);

}  // namespace keyfold::test
