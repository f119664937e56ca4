#include "api/column_text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>
#include <chrono>
#include <cstdlib>

#include "core/keys/string_cell.hpp"

namespace keyfold::detail {
namespace {

using core::Int128;
using core::Kind;
using core::Word;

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

std::string decimal_text(Int128 value, int scale) {
  if (scale < 0 || scale > kMaxPlainScale) return fmt::format("{}e{}", value, -std::int64_t{scale});
  const auto bits = static_cast<core::UInt128>(value);
  std::string digits = fmt::format("{:0{}}", value < 0 ? -bits : bits, scale + 1);
  if (scale > 0) digits.insert(digits.end() - scale, '.');
  return value < 0 ? '-' + digits : digits;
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

}  // namespace

std::string value_text(const core::ColumnReader& reader, const core::Type& type) {
  std::array<Word, 2> scratch{};
  if (type.has_variable_length() || type.kind == Kind::fixed_binary) {
    reader.strings(scratch.data(), scratch.size(), core::ColumnReader::Hashes::skip);
    return std::string(core::string_cell::text(scratch.data()));
  }
  if (type.width == sizeof(Int128)) {
    return decimal_text(core::load<Int128>(reader.wide_integers(scratch.data())), type.scale);
  }
  const Word bits = *reader.integers(scratch.data());
  const auto value = static_cast<std::int64_t>(bits);
  switch (type.meaning == core::Meaning::truth ? Kind::boolean : type.kind) {
    case Kind::boolean:
      return bits != 0 ? "true" : "false";
    case Kind::unsigned_integer:
      return fmt::to_string(bits);
    case Kind::floating:
      return type.width == 4 ? fmt::to_string(core::load<float>(&bits))
                             : fmt::to_string(std::bit_cast<double>(bits));
    case Kind::instant:
      return instant_text(value, type);
    case Kind::duration:
      return fmt::format("{}{}", value, unit_of(type).suffix);
    default:
      return decimal_text(value, type.scale);
  }
}

std::string printable(std::string_view text, const core::Type& type) {
  const bool is_binary =
      type.kind == Kind::fixed_binary || type.name().find("binary") != std::string::npos;
  const bool may_cut = is_binary || type.has_variable_length() || type.item != nullptr;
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
