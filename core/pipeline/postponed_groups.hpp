#pragma once

#include "core/grouping/context.hpp"
#include "core/grouping/group_vector.hpp"
#include "core/memory/arena.hpp"
#include "core/steps/state_codec.hpp"

namespace keyfold::core {

/// A copy of merged groups that wait to be written. A thousand aggregates may share one state, and
/// then the groups take a small part of the memory that their results will. It stands in for
/// those, and so does not count against the limit.
class PostponedGroups {
 public:
  PostponedGroups(const Context& context, const GroupVector& groups, const ListCells& values);
  PostponedGroups(const PostponedGroups&) = delete;
  PostponedGroups& operator=(const PostponedGroups&) = delete;

  /// Those that are still to be written.
  GroupVector left;
  ListCells left_values;

 private:
  Arena arena_;
  Page rows_;
  StringHeap strings_;
};

}  // namespace keyfold::core
