#pragma once

#include <cstddef>
#include <functional>
#include <memory>

#include "core/clauses/output.hpp"
#include "core/grouping/state_store.hpp"

namespace keyfold::core {

/// Takes one grouping's merged groups to a later grouping, or to the output. For one thread.
class Edge {
 public:
  /// What an edge joins. All of them outlive it.
  struct Ends {
    StateStore& source;
    StateStore& target;  ///< The result grouping's, for an edge that leads only to the output.
    Output& output;
  };

  virtual ~Edge() = default;

  /// Takes any number of groups, which last until it returns.
  virtual void add(const GroupVector& groups) = 0;
  /// True if it takes the source's partitions as they are stored, since its target merges them.
  virtual bool takes_stored_rows() const { return false; }
  virtual void add_stored(const RowVector& /*rows*/) {}

  /// Leaves all that it holds in the target.
  virtual void close() {}
  /// The most that a group's result takes beyond the group itself.
  virtual std::size_t extra_result_bytes() const { return 0; }
};

using MakeEdge = std::function<std::unique_ptr<Edge>(const Edge::Ends&)>;

/// Makes an edge that gives groups to `next`, at once or by way of its target.
using MakeDetour =
    std::function<std::unique_ptr<Edge>(const Edge::Ends&, std::unique_ptr<Edge> next)>;

/// The edges of a `PlannedGrouping`, which outlives them.
std::unique_ptr<Edge> make_pair_edge(const PlannedGrouping& planned, const Edge::Ends& ends);
/// For the edges `reduce` and `states`.
std::unique_ptr<Edge> make_reducing_edge(const PlannedGrouping& planned, const Edge::Ends& ends);

}  // namespace keyfold::core
