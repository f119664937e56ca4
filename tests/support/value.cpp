#include "tests/support/value.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace keyfold::test {
namespace {

constexpr std::size_t kShownBytes = 48;

std::strong_ordering compare_reals(double a, double b) {
  if (std::isnan(a) || std::isnan(b)) return std::isnan(a) <=> std::isnan(b);
  if (a == b) return std::signbit(b) <=> std::signbit(a);
  return a < b ? std::strong_ordering::less : std::strong_ordering::greater;
}

std::string quoted(const std::string& bytes) {
  std::string text = "\"";
  for (const unsigned char byte : bytes.substr(0, kShownBytes)) {
    text += fmt::format(fmt::runtime(byte >= ' ' && byte <= '~' ? "{:c}" : "\\x{:02x}"), byte);
  }
  return text + (bytes.size() > kShownBytes ? fmt::format("\"... ({} bytes)", bytes.size()) : "\"");
}

}  // namespace

Value Value::list(Values items) {
  Value value;
  value.content_ = std::move(items);
  return value;
}

Value Value::as_key() const {
  if (!is_list()) return *this == -0.0 ? 0.0 : *this;
  Values keys;
  for (const Value& item : items()) keys.push_back(item.as_key());
  return list(std::move(keys));
}

Value interval(Int128 months, Int128 days, Int128 nanoseconds) {
  return Value::list(
      {(30 * months + days) * 86'400'000'000'000 + nanoseconds, months, days, nanoseconds});
}

double half_value(unsigned bits) {
  const int exponent = static_cast<int>(bits >> 10 & 31);
  const double fraction = bits & 1023;
  double magnitude =
      exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
  if (exponent == 31) magnitude = fraction == 0 ? kInfinity : kNan;
  return (bits & 0x8000) != 0 ? -magnitude : magnitude;
}

std::string Value::to_string() const {
  if (const auto* items = std::get_if<Values>(&content_)) return test::to_string(*items);
  if (is_null()) return "null";
  if (is_real()) return fmt::format("{:#}", real());
  return std::holds_alternative<Int128>(content_) ? fmt::format("{}", integer()) : quoted(bytes());
}

std::strong_ordering Value::operator<=>(const Value& other) const {
  if (is_null() || content_.index() != other.content_.index()) {
    return content_.index() <=> other.content_.index();
  }
  if (const auto* items = std::get_if<Values>(&content_)) {
    const auto& others = std::get<Values>(other.content_);
    return std::lexicographical_compare_three_way(items->begin(), items->end(), others.begin(),
                                                  others.end());
  }
  if (is_real()) return compare_reals(real(), other.real());
  if (std::holds_alternative<Int128>(content_)) return integer() <=> other.integer();
  return bytes() <=> other.bytes();
}

std::string to_string(const Values& values) {
  std::string text;
  for (const Value& value : values) text += (text.empty() ? "" : ", ") + value.to_string();
  return "(" + text + ")";
}

}  // namespace keyfold::test
