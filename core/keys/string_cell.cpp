#include "core/keys/string_cell.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace keyfold::core::string_cell {

[[gnu::flatten]] void write_key(Word* cell, std::string_view bytes) {
  write(cell, bytes);
  if (is_long(cell)) cell[1] |= XXH3_64bits(bytes.data(), bytes.size()) << 32;
}

}  // namespace keyfold::core::string_cell
