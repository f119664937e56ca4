#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <mutex>
#include <vector>

#include "core/pipeline/edge.hpp"
#include "core/workspace.hpp"

namespace keyfold::core {

/// The groupings of one aggregation, in an order in which every edge leads forward. Back ends fill
/// their stores, and then a `ResultQueue` merges one after the other. Thread-safe.
class Pipeline {
 public:
  Pipeline(Plan plan, const Resources& resources);

  Workspace& workspace() { return workspace_; }
  const Plan& plan() const { return workspace_.plan(); }

  /// The first groupings are those of the plan.
  std::size_t size() const { return size_; }
  StateStore& store(std::size_t grouping) const { return groupings_[grouping]->store; }
  /// The store of the plan's result grouping, whose layout the output has.
  StateStore& result() const { return store(plan().groupings().size() - 1); }

  /// Adds a grouping for the result's groups under `keys` of another form. The result grouping's
  /// edge becomes `into`, and `out_of` is the new one's. Call it at most once, before the input
  /// ends.
  void append(KeyLayout keys, MakeEdge into, MakeEdge out_of);

  /// `StateStore::merge_early` for all groupings.
  bool merge_early() const;
  /// Call it when the back ends have finished.
  void end_input() const;
  /// One thread's edge from a grouping.
  std::unique_ptr<Edge> make_edge(std::size_t grouping, BatchWriter& output) const;
  /// Frees all that the groupings hold.
  void clear() noexcept;

 private:
  struct Grouping {
    Grouping(Context own, MakeEdge edge)
        : context(std::move(own)), store(context), make_edge(std::move(edge)) {}

    const Context context;
    StateStore store;
    MakeEdge make_edge;
  };

  Workspace workspace_;
  GroupingLayout appended_layout_;
  mutable std::mutex mutex_;                          // For the edges, and for appending.
  std::vector<std::unique_ptr<Grouping>> groupings_;  // With a place for one to be appended.
  std::atomic<std::size_t> size_;
};

}  // namespace keyfold::core
