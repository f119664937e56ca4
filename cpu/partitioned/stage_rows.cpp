#include "cpu/partitioned/stage_rows.hpp"

#include <fmt/format.h>

namespace keyfold::cpu {

StageRows& StageRows::operator+=(const StageRows& more) {
  array += more.array;
  hashed += more.hashed;
  global += more.global;
  partitioned += more.partitioned;
  packed += more.packed;
  return *this;
}

std::string StageRows::to_string() const {
  std::string text;
  const auto tell = [&](std::uint64_t rows, std::string_view where) {
    if (rows > 0) text += fmt::format("{}{} rows {}", text.empty() ? "" : "; ", rows, where);
  };
  tell(array, "went to arrays (keys in small ranges)");
  tell(hashed, "went to each thread's hash table (few, frequent or clustered keys)");
  tell(global,
       "went to the global table (many threads, and keys that repeat and fit their caches)");
  tell(partitioned, "were partitioned raw (too many keys for a table in the cache)");
  tell(packed, "had their keys packed into fewer words");
  return text;
}

}  // namespace keyfold::cpu
