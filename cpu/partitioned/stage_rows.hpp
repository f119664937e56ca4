#pragma once

#include <cstdint>
#include <string>

namespace keyfold::cpu {

/// The input rows that each stage took.
struct StageRows {
  std::uint64_t array = 0;
  std::uint64_t hashed = 0;
  std::uint64_t global = 0;
  std::uint64_t partitioned = 0;
  std::uint64_t packed = 0;  ///< Among the hashed and the partitioned.

  StageRows& operator+=(const StageRows& more);
  std::uint64_t total() const { return array + hashed + global + partitioned; }
  /// Where the rows went and why, for `Stats::reason`.
  std::string to_string() const;
};

}  // namespace keyfold::cpu
