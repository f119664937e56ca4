#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <vector>

#include "core/arrow/export.hpp"
#include "core/word.hpp"

namespace keyfold::core {

/// What `group_ids` learns of each row. Like a result, it does not count against the memory limit.
///
/// Each thread looks its rows up in a table of its own, which it empties when it is full. A row
/// whose key is new there *introduces* it, and each row is noted with the row that introduced its
/// key. Only the introducing rows are then grouped, with their positions. Thread-safe.
class RowGroups {
 public:
  /// Room for the position of the introducing row, for each of `rows` from `position` on.
  Word* add(Word position, std::size_t rows);

  /// Each row's group. The last column of `groups` has lists of the introducing rows.
  std::vector<std::int64_t> ids(const std::vector<SharedBatch>& groups);

 private:
  struct Slice {
    Word position;
    std::size_t rows;
    std::unique_ptr<Word[]> introducers;
  };

  std::mutex mutex_;
  std::vector<Slice> slices_;
  std::size_t rows_ = 0;
};

}  // namespace keyfold::core
