#include "core/arrow/type.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>
#include <vector>

#include "core/word.hpp"

namespace keyfold::core {
namespace {

/// A format, or with a final ':' the start of one that takes parameters.
struct KnownFormat {
  std::string_view format;
  std::string_view name;
  Kind kind = Kind::other;
  std::size_t width = 0;
};

constexpr std::array kFormats = std::to_array<KnownFormat>({
    {"n", "null", Kind::null},
    {"b", "bool", Kind::boolean},
    {"c", "int8", Kind::signed_integer, 1},
    {"s", "int16", Kind::signed_integer, 2},
    {"i", "int32", Kind::signed_integer, 4},
    {"l", "int64", Kind::signed_integer, 8},
    {"C", "uint8", Kind::unsigned_integer, 1},
    {"S", "uint16", Kind::unsigned_integer, 2},
    {"I", "uint32", Kind::unsigned_integer, 4},
    {"L", "uint64", Kind::unsigned_integer, 8},
    {"f", "float32", Kind::floating, 4},
    {"g", "float64", Kind::floating, 8},
    {"u", "utf8", Kind::string, 4},
    {"z", "binary", Kind::string, 4},
    {"U", "large_utf8", Kind::string, 8},
    {"Z", "large_binary", Kind::string, 8},
    {"vu", "utf8_view", Kind::string_view, 16},
    {"vz", "binary_view", Kind::string_view, 16},
    {"w:", "fixed_size_binary", Kind::fixed_binary},
    {"d:", "decimal", Kind::decimal},
    {"tdD", "date32", Kind::instant, 4},
    {"tdm", "date64", Kind::instant, 8},
    {"tts", "time32[s]", Kind::instant, 4},
    {"ttm", "time32[ms]", Kind::instant, 4},
    {"ttu", "time64[us]", Kind::instant, 8},
    {"ttn", "time64[ns]", Kind::instant, 8},
    {"tss:", "timestamp[s]", Kind::instant, 8},
    {"tsm:", "timestamp[ms]", Kind::instant, 8},
    {"tsu:", "timestamp[us]", Kind::instant, 8},
    {"tsn:", "timestamp[ns]", Kind::instant, 8},
    {"tDs", "duration[s]", Kind::duration, 8},
    {"tDm", "duration[ms]", Kind::duration, 8},
    {"tDu", "duration[us]", Kind::duration, 8},
    {"tDn", "duration[ns]", Kind::duration, 8},
    {"e", "float16"},
    {"tiM", "month_interval"},
    {"tiD", "day_time_interval"},
    {"tin", "month_day_nano_interval"},
    {"+l", "list"},
    {"+L", "large_list"},
    {"+vl", "list_view"},
    {"+vL", "large_list_view"},
    {"+w:", "fixed_size_list"},
    {"+s", "struct"},
    {"+m", "map"},
    {"+ud:", "dense_union"},
    {"+us:", "sparse_union"},
    {"+r", "run_end_encoded"},
    {"+dictionary", "dictionary"},  // Our own name for the values of a nested dictionary.
});

const KnownFormat* find_format(std::string_view format) {
  const auto* found = std::find_if(kFormats.begin(), kFormats.end(), [&](const KnownFormat& known) {
    return known.format.back() == ':' ? format.starts_with(known.format) : format == known.format;
  });
  return found == kFormats.end() ? nullptr : found;
}

/// Precision, scale and bits of a decimal's format; empty if it is malformed.
std::vector<int> decimal_parameters(std::string_view format) {
  std::vector<int> numbers = format_parameters(format);
  if (numbers.size() == 2) numbers.push_back(128);
  return numbers.size() == 3 ? numbers : std::vector<int>{};
}

/// Extension types whose bytes encode a value that sorts otherwise. DuckDB had names of its own
/// before it took to `arrow.opaque`.
bool has_opaque_bytes(std::string_view extension) {
  return extension == "arrow.opaque" || extension.starts_with("geoarrow.") ||
         extension == "ogc.wkb" || extension == "duckdb.hugeint" ||
         extension == "duckdb.uhugeint" || extension == "duckdb.time_tz" ||
         extension == "duckdb.bit" || extension == "duckdb.varint";
}

/// Gives `type` the entries of Arrow-encoded `metadata` that describe an extension type.
void read_extension(const char* metadata, Type& type) {
  if (metadata == nullptr) return;
  const auto read_item = [&metadata] {
    const auto size = static_cast<std::size_t>(std::max(0, load<std::int32_t>(metadata)));
    metadata += sizeof(std::int32_t) + size;
    return std::string_view(metadata - size, size);
  };
  std::string kept(sizeof(std::int32_t), '\0');
  std::int32_t kept_count = 0;
  const auto count = load<std::int32_t>(metadata);
  metadata += sizeof count;
  for (std::int32_t i = 0; i < count; ++i) {
    const char* entry = metadata;
    const std::string_view key = read_item();
    const std::string_view value = read_item();
    if (key == "ARROW:extension:name") type.set_extension(value);
    if (!key.starts_with("ARROW:extension:")) continue;
    kept.append(entry, metadata);
    store(kept.data(), ++kept_count);
  }
  if (kept_count > 0) type.metadata = std::move(kept);
}

}  // namespace

std::vector<int> format_parameters(std::string_view format) {
  std::vector<int> numbers;
  const char* end = format.data() + format.size();
  for (const char* at = format.data() + (format.find(':') + 1); at != end;) {
    if (!numbers.empty() && *at++ != ',') return {};
    const auto [next, error] = std::from_chars(at, end, numbers.emplace_back());
    if (error != std::errc{}) return {};
    at = next;
  }
  return numbers;
}

Type Type::from_format(std::string_view format) {
  Type type;
  type.format = format;
  const KnownFormat* known = find_format(format);
  if (known == nullptr) return type;

  if (known->kind == Kind::decimal) {
    const std::vector<int> numbers = decimal_parameters(format);
    if (numbers.empty() || (numbers[2] != 32 && numbers[2] != 64 && numbers[2] != 128)) return type;
    type.scale = numbers[1];
    type.width = static_cast<std::size_t>(numbers[2] / 8);
  } else if (known->kind == Kind::fixed_binary) {
    const std::vector<int> numbers = format_parameters(format);
    if (numbers.size() != 1 || numbers[0] < 0) return type;
    type.width = static_cast<std::size_t>(numbers[0]);
  } else {
    type.width = known->width;
  }
  type.kind = known->kind;
  return type;
}

Type Type::list_of(Type item) {
  Type type = from_format("+l");
  type.item = std::make_shared<Type>(std::move(item));
  return type;
}

Type Type::from_schema(const ArrowSchema& schema) {
  Type type = from_format(schema.format == nullptr ? "" : schema.format);
  read_extension(schema.metadata, type);
  return type;
}

void Type::set_extension(std::string_view name) {
  extension = name;
  if (name == "arrow.bool8" && format == "c") meaning = Meaning::truth;
  if (name == "pandas.period") meaning = Meaning::ordinal;
  if (has_opaque_bytes(name) && (has_variable_length() || kind == Kind::fixed_binary)) {
    meaning = Meaning::opaque;
  }
}

std::string Type::name() const {
  const KnownFormat* known = find_format(format);
  if (known != nullptr && known->kind == Kind::decimal) {
    const std::vector<int> p = decimal_parameters(format);
    if (!p.empty()) return fmt::format("decimal{}({}, {})", p[2], p[0], p[1]);
  } else if (kind == Kind::fixed_binary) {
    return fmt::format("{}[{}]", known->name, width);
  } else if (known != nullptr && (kind != Kind::other || known->kind == kind)) {
    return std::string(known->name);
  }
  return fmt::format("'{}' (not an Arrow format)", format);
}

}  // namespace keyfold::core
