#pragma once

#include "core/context.hpp"
#include "core/groups/group_vector.hpp"
#include "core/memory/arena.hpp"

namespace keyfold::core {

/// A copy of merged groups that wait to be written. A thousand aggregates may share one state, and
/// then the groups take a small part of the memory that their results will.
class PostponedGroups {
 public:
  PostponedGroups(const Context& context, const GroupVector& groups);
  PostponedGroups(const PostponedGroups&) = delete;
  PostponedGroups& operator=(const PostponedGroups&) = delete;

  /// Those that are still to be written.
  GroupVector left;

 private:
  Array<Word> rows_;
  Arena arena_;
  StringHeap strings_;
};

}  // namespace keyfold::core
