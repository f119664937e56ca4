#include "cli/printable.hpp"

#include <fmt/format.h>

namespace keyfold::cli {

std::string printable(std::string_view text) {
  std::string safe;
  for (const unsigned char byte : text) {
    safe += byte >= ' ' && byte <= '~' ? std::string(1, byte) : fmt::format("\\x{:02x}", byte);
  }
  return safe;
}

}  // namespace keyfold::cli
