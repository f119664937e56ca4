#pragma once

#include <deque>
#include <memory>
#include <queue>
#include <string>
#include <utility>
#include <vector>

#include "core/clauses/clause_reader.hpp"
#include "core/clauses/sorted_groups.hpp"
#include "core/grouping/row_codec.hpp"
#include "core/keys/key_encoder.hpp"

namespace keyfold::core {

/// One thread's way into `SortedGroups`. It gives merged groups their sort keys. Under a limit of n
/// it remembers the best n keys that it has passed on, and drops each group that beats none.
class SortWriter {
 public:
  /// `source` is the context of the groups to come.
  SortWriter(const Context& source, SortedGroups& target);

  /// Takes the `picked` groups of a vector.
  void add(const GroupVector& groups, RowList picked);
  void close();

 private:
  /// Drops those that the first column alone rules out.
  RowList contenders(RowList picked, PerRow<RowIndex>& storage) const;
  /// False if the key is not among the best so far.
  bool admit(std::string_view key, Word rough_rank);
  /// Passes on the `picked` groups, whose sort keys are in `cells_`.
  void write(const GroupVector& groups, RowList picked);

  const Context& source_;
  SortedGroups& target_;
  const Plan& plan_;
  std::deque<ClauseReader> readers_;
  std::vector<RankedValues> values_;
  ByteBuffer keys_;
  string_cell::Cells cells_{};
  KeyEncoder encoder_;
  RowCodec codec_;
  std::unique_ptr<PartWriter> writer_;

  std::size_t wanted_ = 0;  // How many keys it remembers. 0 if they would be too many.
  std::priority_queue<std::pair<std::string, Word>> best_;  // With their rough ranks.
  std::size_t best_bytes_ = 0;
  std::optional<Reservation> best_room_;
};

}  // namespace keyfold::core
