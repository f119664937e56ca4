#include "api/column_text.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <bit>
#include <chrono>
#include <cstdlib>

#include "core/arrow/encoding.hpp"
#include "core/arrow/half.hpp"

namespace keyfold::detail {
namespace {

using core::Int128;
using core::Kind;
using core::Word;
using Layout = core::TypeTree::Layout;

constexpr std::int64_t kSecondsPerDay = 86400;
/// The calendar of <chrono> ends in the year 32767.
constexpr std::int64_t kMaxDays = 10'000'000;
constexpr std::size_t kMaxPrintedBytes = 40;
constexpr int kMaxPlainScale = 76;

struct TimeUnit {
  char code;
  std::string_view suffix;
  std::int64_t per_second;
  int digits;
};

const TimeUnit& unit_of(const core::Type& type) {
  static constexpr std::array kUnits = std::to_array<TimeUnit>({{'s', "s", 1, 0},
                                                                {'m', "ms", 1'000, 3},
                                                                {'u', "us", 1'000'000, 6},
                                                                {'n', "ns", 1'000'000'000, 9}});
  return *std::find_if(kUnits.begin(), kUnits.end() - 1,
                       [&](const TimeUnit& unit) { return unit.code == type.format[2]; });
}

std::string decimal_text(const core::LongInteger& value, int scale) {
  std::string digits = value.digits();
  if (scale < 0 || scale > kMaxPlainScale) {
    digits += fmt::format("e{}", -std::int64_t{scale});
  } else if (scale > 0) {
    digits = fmt::format("{:0>{}}", digits, scale + 1);
    digits.insert(digits.end() - scale, '.');
  }
  return value.is_negative() ? '-' + digits : digits;
}

std::string date_text(std::int64_t days) {
  if (days < -kMaxDays || days > kMaxDays) return fmt::format("day {}", days);
  const std::chrono::year_month_day date{std::chrono::sys_days{std::chrono::days{days}}};
  return fmt::format("{:04}-{:02}-{:02}", static_cast<int>(date.year()),
                     static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()));
}

std::string time_text(std::int64_t ticks, const TimeUnit& unit) {
  const std::int64_t seconds = ticks / unit.per_second;
  std::string text =
      fmt::format("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
  if (ticks % unit.per_second == 0) return text;
  return text + fmt::format(".{:0{}}", ticks % unit.per_second, unit.digits);
}

std::string instant_text(std::int64_t ticks, const core::Type& type) {
  if (type.format == "tdD") return date_text(ticks);
  const TimeUnit& unit = unit_of(type);
  if (type.format[1] == 't') return time_text(ticks, unit);
  const std::int64_t per_day = kSecondsPerDay * unit.per_second;
  const std::int64_t days = ticks / per_day - (ticks % per_day < 0 ? 1 : 0);
  if (type.format[1] == 'd') return date_text(days);
  return fmt::format("{} {}{}", date_text(days),
                     time_text((ticks % per_day + per_day) % per_day, unit),
                     type.format.ends_with(':') ? "" : "Z");
}

/// The bytes of the first character if it is well-formed UTF-8 and not a control character, else 0.
std::size_t visible_length(std::string_view text) {
  const auto byte = [&](std::size_t i) { return static_cast<unsigned char>(text[i]); };
  if (byte(0) < 0x80) return byte(0) >= 0x20 && byte(0) != 0x7F ? 1 : 0;
  const auto length = static_cast<std::size_t>(std::countl_one(byte(0)));
  if (length < 2 || length > 4 || length > text.size()) return 0;
  char32_t point = byte(0) & (0x7FU >> length);
  for (std::size_t i = 1; i < length; ++i) {
    if ((byte(i) & 0xC0) != 0x80) return 0;
    point = point << 6 | (byte(i) & 0x3FU);
  }
  constexpr std::array<char32_t, 5> kLeast{0, 0, 0xA0, 0x800, 0x10000};
  const bool is_surrogate = point >= 0xD800 && point <= 0xDFFF;
  return point >= kLeast[length] && point <= 0x10FFFF && !is_surrogate ? length : 0;
}

/// For a value of fixed width.
std::string number_text(const core::TypeTree& tree, const std::byte* bytes) {
  const core::Type& type = tree.type;
  if (tree.layout == Layout::half)
    return fmt::to_string(core::from_half(core::load<std::uint16_t>(bytes)));
  if (tree.layout == Layout::interval) {
    const auto [months, days, nanoseconds] = core::Interval::from_arrow(bytes, type.width);
    return fmt::format("{}mo {}d {}ns", Int128{months}, Int128{days}, Int128{nanoseconds});
  }
  const auto value = core::LongInteger::from_bytes(bytes, type.width);
  const auto ticks = static_cast<std::int64_t>(value.words[0]);
  if (type.meaning == core::Meaning::truth) return ticks != 0 ? "true" : "false";
  switch (type.kind) {
    case Kind::unsigned_integer:
      return fmt::to_string(value.words[0] & ~Word{0} >> (core::kWordBits - 8 * type.width));
    case Kind::floating:
      return type.width == 4 ? fmt::to_string(core::load<float>(bytes))
                             : fmt::to_string(core::load<double>(bytes));
    case Kind::instant:
      return instant_text(ticks, type);
    case Kind::duration:
      return fmt::format("{}{}", ticks, unit_of(type).suffix);
    default:
      return decimal_text(value, type.scale);
  }
}

std::string nested_text(const core::ArrayTree& array, std::size_t at) {
  std::vector<std::string> parts;
  if (array.type().layout == Layout::structure) {
    for (const core::ArrayTree& field : array.children()) {
      parts.push_back(field.type().name + ": " + value_text(field.find(at)).value_or("null"));
    }
    return fmt::format("{{{}}}", fmt::join(parts, ", "));
  }
  for (auto [row, end] = array.items_at(at); row < end; ++row) {
    parts.push_back(value_text(array.children()[0].find(row)).value_or("null"));
  }
  return fmt::format("[{}]", fmt::join(parts, ", "));
}

}  // namespace

std::optional<std::string> value_text(core::ArrayTree::Place value) {
  const auto& [array, at] = value;
  if (array == nullptr) return {};
  const core::Type& type = array->type().type;
  if (type.kind == Kind::other) return nested_text(*array, at);
  if (type.has_variable_length()) return std::string(array->text_at(at));
  if (type.kind == Kind::boolean) return core::bit_at(array->view().data, at) ? "true" : "false";
  if (type.kind == Kind::fixed_binary && array->type().layout == Layout::flat) {
    return type.width == 0
               ? ""
               : std::string(reinterpret_cast<const char*>(array->bytes_at(at)), type.width);
  }
  return number_text(array->type(), array->bytes_at(at));
}

std::string printable(std::string_view text, const core::Type& type) {
  const bool is_binary =
      type.kind == Kind::fixed_binary || type.name().find("binary") != std::string::npos;
  const bool may_cut =
      is_binary || (type.has_variable_length() && !type.is_long_decimal() && !type.is_interval()) ||
      type.item != nullptr;
  std::string shown;
  for (std::size_t at = 0; at < text.size();) {
    if (may_cut && shown.size() >= kMaxPrintedBytes) return shown + "...";
    const std::size_t length =
        is_binary && (text[at] & 0x80) != 0 ? 0 : visible_length(text.substr(at));
    shown += length > 0 ? std::string(text.substr(at, length))
                        : fmt::format("\\x{:02x}", static_cast<unsigned char>(text[at]));
    at += std::max<std::size_t>(length, 1);
  }
  return shown;
}

}  // namespace keyfold::detail
