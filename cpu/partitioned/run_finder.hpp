#pragma once

#include "core/grouping/group_table.hpp"
#include "cpu/backoff.hpp"

namespace keyfold::cpu {

/// The shortcut for sorted and clustered input: one look-up for each run of equal keys.
class RunFinder {
 public:
  explicit RunFinder(const core::Context& context) : context_(context) {}

  /// Does what `table.find_or_insert` does, or returns false if the runs are too short to pay.
  bool find_or_insert(core::GroupTable& table, const core::KeyVector& keys, core::GroupId* ids);

 private:
  const core::Context& context_;
  Backoff backoff_;
  core::Array<core::Word> heads_;
};

}  // namespace keyfold::cpu
