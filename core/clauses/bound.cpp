// The constants of `having`. Every number is read from its decimal digits, so that no comparison
// with an integer or a decimal rounds.
#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>

#include "core/arrow/encoding.hpp"
#include "core/clauses/clauses.hpp"
#include "core/fail.hpp"
#include "core/states/ordered_real.hpp"

namespace keyfold::core {
namespace {

using Time = std::chrono::microseconds;

/// No type holds a number of more digits.
constexpr std::int64_t kMostDigits = 76;
constexpr int kMicrosecondDigits = 6;
constexpr std::int64_t kMicrosecondsPerDay = 86'400'000'000;

struct Floor {
  LongInteger value{};
  bool is_exact = true;
};

/// A double stands for the shortest decimal that reads as it, unless it is whole.
std::string digits_of(const Constant& constant) {
  const auto write = [](const auto& value) -> std::string {
    using T = std::decay_t<decltype(value)>;
    if constexpr (std::is_same_v<T, double>) {
      return value == std::trunc(value) ? fmt::format("{:.0f}", value) : fmt::to_string(value);
    } else if constexpr (std::is_same_v<T, Time> || std::is_same_v<T, Timestamp>) {
      return {};
    } else if constexpr (std::is_same_v<T, bool>) {
      return value ? "1" : "0";
    } else {
      return fmt::to_string(value);
    }
  };
  return std::visit(write, constant);
}

/// The whole part of `text` times 10 to the `scale`. None if it is no number.
std::optional<Floor> parse_floor(std::string_view text, std::int64_t scale) {
  const Floor beyond{LongInteger::power_of_ten(kMostDigits), false};
  const bool is_negative = text.starts_with('-');
  if (is_negative || text.starts_with('+')) text.remove_prefix(1);
  if (text == "nan") return beyond;
  if (text == "inf") return Floor{is_negative ? -beyond.value : beyond.value, false};
  if (const std::size_t e = text.find_first_of("eE"); e != std::string_view::npos) {
    std::string_view power = std::exchange(text, text.substr(0, e)).substr(e + 1);
    if (power.starts_with('+')) power.remove_prefix(1);
    int exponent = 0;
    const auto [end, error] = std::from_chars(power.begin(), power.end(), exponent);
    if (error != std::errc{} || end != power.end()) return {};
    scale += exponent;
  }
  std::string digits(text);
  if (const std::size_t point = digits.find('.'); point != std::string::npos) {
    scale -= static_cast<std::int64_t>(digits.erase(point, 1).size() - point);
  }
  if (digits.empty() || digits.find_first_not_of("0123456789") != std::string::npos) return {};
  digits.erase(0, digits.find_first_not_of('0'));
  const std::int64_t whole =
      digits.empty() ? 0 : std::max<std::int64_t>(std::ssize(digits) + scale, 0);
  Floor floor = beyond;
  if (whole <= kMostDigits) {
    floor = {{},
             digits.find_first_not_of('0', static_cast<std::size_t>(whole)) == std::string::npos};
    digits.resize(static_cast<std::size_t>(whole), '0');
    for (const char digit : digits) {
      floor.value = floor.value.times(10);
      floor.value.merge(LongInteger::of(digit - '0'));
    }
  }
  if (is_negative && !floor.is_exact) floor.value.merge(LongInteger::of(1));
  if (is_negative) floor.value = -floor.value;
  return floor;
}

/// A time in the units of a date, time, timestamp or duration.
std::optional<Floor> floor_of_time(Time time, const Type& type) {
  if (type.format != "tdD") {
    const auto digits = 3 * static_cast<int>(std::string_view("smun").find(type.format[2]));
    return parse_floor(fmt::to_string(time.count()), digits - kMicrosecondDigits);
  }
  const std::int64_t beyond = time.count() % kMicrosecondsPerDay;
  return Floor{LongInteger::of(time.count() / kMicrosecondsPerDay - (beyond < 0 ? 1 : 0)),
               beyond == 0};
}

/// A float32 is compared with the nearest float32, as a user who writes 0.1 means it.
std::optional<Word> parse_real(const std::string& text, std::size_t width) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc{} || end != text.data() + text.size()) return {};
  if (width == sizeof(float) && std::abs(value) <= std::numeric_limits<float>::max()) {
    value = static_cast<float>(value);
  }
  return to_ordered(value == 0 ? 0 : std::bit_cast<Word>(value));
}

std::string tagged_integer(const void* value, std::size_t width) {
  std::string encoded(1 + width, kValueTag);
  write_sortable(value, width, &encoded[1]);
  return encoded;
}

}  // namespace

Bound::Bound(const Constant& constant, const Type& type, std::string_view column) {
  const auto* timestamp = std::get_if<Timestamp>(&constant);
  const Time since_epoch = timestamp != nullptr ? timestamp->time_since_epoch() : Time();
  const Time* time = timestamp != nullptr ? &since_epoch : std::get_if<Time>(&constant);
  const char* kind_of_time =
      timestamp != nullptr ? "a date or timestamp" : "a duration or time of day";
  const auto* string = std::get_if<std::string>(&constant);
  const auto require = [&](bool holds) {
    if (holds) return;
    fail(ErrorCode::invalid_argument, "having cannot compare column '{}' of type {} with {}",
         column, type.name(),
         string != nullptr
             ? fmt::format("the text '{}'", *string)
             : (time != nullptr ? kind_of_time : "the number " + digits_of(constant)));
  };
  if (type.kind == Kind::null) return;
  const bool counts_from_epoch = type.kind == Kind::instant && !type.format.starts_with("tt");
  require(time == nullptr || counts_from_epoch == (timestamp != nullptr));
  if (type.is_interval()) {
    require(time != nullptr);
    const Int128 nanoseconds = Int128{time->count()} * 1000;
    text = tagged_integer(&nanoseconds, sizeof nanoseconds);
    compared_bytes = text.size();
  } else if (natural_form(type) == Form::string && !type.is_long_decimal()) {
    require(string != nullptr);
    text = *string;
  } else if (type.kind == Kind::floating) {
    const std::optional<Word> real = parse_real(digits_of(constant), type.width);
    require(time == nullptr && real.has_value());
    number = real.value();
  } else {
    require(time == nullptr || type.kind == Kind::instant || type.kind == Kind::duration);
    const std::optional<Floor> floor =
        time != nullptr ? floor_of_time(*time, type) : parse_floor(digits_of(constant), type.scale);
    require(floor.has_value());
    const LongInteger& value = floor.value().value;
    is_exact = floor.value().is_exact;
    text = tagged_integer(&value, kLongDecimalBytes);
    constexpr auto kGreatest = static_cast<Int128>(~UInt128{0} >> 1);
    number = value.fits(sizeof number) ? load<Int128>(&value)
                                       : (value.is_negative() ? -kGreatest : kGreatest);
  }
}

}  // namespace keyfold::core
