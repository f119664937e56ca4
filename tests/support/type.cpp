#include "tests/support/type.hpp"

#include <algorithm>
#include <cstdio>
#include <string_view>

namespace keyfold::test {
namespace {

/// The width of the integer that `letter` stands for among `letters`, or 0.
std::size_t integer_width(std::string_view letters, const std::string& letter) {
  const std::size_t position = letter.size() == 1 ? letters.find(letter) : std::string_view::npos;
  return position == std::string_view::npos ? 0 : std::size_t{1} << position;
}

}  // namespace

Type::Type(const std::string& format) : is_utf8(format == "u" || format == "U" || format == "vu") {
  const auto become = [this](Kind new_kind, std::size_t new_width) {
    kind = new_kind;
    width = new_width;
  };
  int bits = 128;
  if (format == "n") become(Kind::null, 0);
  if (format == "b") become(Kind::boolean, 0);
  if (const std::size_t bytes = integer_width("csil", format)) become(Kind::signed_integer, bytes);
  if (const std::size_t bytes = integer_width("CSIL", format)) {
    become(Kind::unsigned_integer, bytes);
  }
  if (format == "f" || format == "g") become(Kind::real, format == "f" ? 4 : 8);
  if (format == "e") become(Kind::real, 2);
  if (format == "tiM") become(Kind::interval, 4);
  if (format == "tiD" || format == "tin") become(Kind::interval, format == "tiD" ? 8 : 16);
  if (format == "+s") become(Kind::structure, 0);
  if (format == "+l" || format == "+vl" || format == "+m") become(Kind::list, 4);
  if (format == "+L" || format == "+vL") become(Kind::list, 8);
  if (std::sscanf(format.c_str(), "+w:%zu", &fixed_size) == 1) become(Kind::list, 0);
  if (format == "u" || format == "z") become(Kind::string, 4);
  if (format == "U" || format == "Z") become(Kind::string, 8);
  if (format == "vu" || format == "vz") become(Kind::view, 16);
  if (format.starts_with("w:")) become(Kind::fixed_binary, std::stoul(format.substr(2)));
  if (format.starts_with("tD")) become(Kind::duration, 8);
  if (format.starts_with("td") || format.starts_with("tt") || format.starts_with("ts")) {
    become(Kind::instant, format == "tdD" || format == "tts" || format == "ttm" ? 4 : 8);
  }
  if (std::sscanf(format.c_str(), "d:%d,%d,%d", &precision, &scale, &bits) >= 2) {
    become(Kind::decimal, bits / 8);
  }
}

bool Type::is_number() const {
  return kind == Kind::signed_integer || kind == Kind::unsigned_integer || kind == Kind::real ||
         kind == Kind::decimal;
}

bool Type::holds_bytes() const {
  return kind == Kind::string || kind == Kind::view || kind == Kind::fixed_binary;
}

bool Type::is_read_in_place() const {
  return !is_nested() && kind != Kind::interval && kind != Kind::other &&
         !(kind == Kind::real && width == 2) && !(kind == Kind::decimal && width == 32);
}

Int128 Type::least() const {
  if (kind == Kind::boolean || kind == Kind::unsigned_integer) return 0;
  return kind == Kind::decimal ? -greatest() : -greatest() - 1;
}

Int128 Type::greatest() const {
  if (kind == Kind::boolean) return 1;
  if (kind == Kind::decimal) return power_of_ten(std::min(precision, 38)) - 1;
  return (Int128{1} << (8 * width - (kind == Kind::unsigned_integer ? 0 : 1))) - 1;
}

const std::vector<std::string>& key_formats() {
  // clang-format off
  static const std::vector<std::string> formats = {
      "n", "b", "c", "s", "i", "l", "C", "S", "I", "L", "f", "g",
      "d:9,2,32", "d:18,4,64", "d:5,-2", "d:15,2", "d:19,0", "d:38,10",
      "tdD", "tdm", "tts", "ttm", "ttu", "ttn",
      "tss:", "tsm:UTC", "tsu:Asia/Kathmandu", "tsn:-03:30", "tDs", "tDm", "tDu", "tDn",
      "u", "U", "vu", "z", "Z", "vz", "w:0", "w:1", "w:7", "w:8", "w:15", "w:16", "w:41"};
  // clang-format on
  return formats;
}

const std::vector<std::string>& converted_formats() {
  static const std::vector<std::string> formats = {"e", "d:30,5,256", "tiM", "tiD", "tin"};
  return formats;
}

const std::vector<std::string>& index_formats() {
  static const std::vector<std::string> formats = {"c", "s", "i", "l", "C", "S", "I", "L"};
  return formats;
}

}  // namespace keyfold::test
