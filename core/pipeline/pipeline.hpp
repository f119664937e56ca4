#pragma once

#include <atomic>
#include <cstddef>
#include <list>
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

  /// By index in the plan.
  StateStore& store(std::size_t grouping) const { return groupings_[grouping]->store; }
  /// The store of the plan's result grouping, whose layout the output has.
  StateStore& result() const { return store(plan().groupings().size() - 1); }

  /// Adds a grouping for the groups of `plain`, under `keys` of another form, and returns its
  /// store. The edge `into` leads there from `plain`, and `out_of` leads on. The next edge of both
  /// is the one that `plain` would have had. But if `plain` gets nearly all rows, `out_of` leads
  /// back to it, and `into` is not used. Call it at most once for a store, before the input ends.
  StateStore& add_packed(const StateStore& plain, KeyLayout keys, MakeDetour into,
                         MakeDetour out_of);

  /// Adds a copy of each of the plan's groupings, in which `code` stands for the query's keys. The
  /// copies have the plan's edges among them, and the last has `to_output`. If a grouping of the
  /// plan gets rows too, its copy has `to_plain` instead. Call it at most once, and before any
  /// input.
  void add_coded(const KeyField& code, MakeEdge to_plain, MakeEdge to_output);
  StateStore& coded_store(std::size_t grouping) const { return coded_[grouping]->store; }

  /// Once the input has ended, all groupings, in the order in which they are merged. The last are
  /// the levels of a roll-up.
  std::size_t stages() const { return first_level_stage() + output_->levels(); }
  StateStore& stage(std::size_t index) const {
    return level_of(index) > 0 ? output_->store(level_of(index)) : order_[index]->store;
  }
  std::size_t level_of(std::size_t stage) const {
    return stage < first_level_stage() ? 0 : stage + 1 - first_level_stage();
  }
  OutputStages& output() const { return *output_; }

  /// `StateStore::merge_early` for all groupings.
  bool merge_early() const;
  /// Call it when the back ends have finished.
  void end_input();
  /// One thread's edge from the grouping of a stage.
  std::unique_ptr<Edge> make_edge(std::size_t stage, Output& output) const;
  /// Frees all that the groupings hold.
  void clear() noexcept;

 private:
  struct Grouping {
    Grouping(Context own, MakeEdge edge)
        : context(std::move(own)), store(context), make_edge(std::move(edge)) {}

    const Context context;
    StateStore store;
    MakeEdge make_edge;
    StateStore* target = nullptr;
    MakeDetour make_detour;     // Of a packed grouping, and of its plain one.
    Grouping* plain = nullptr;  // Of a packed grouping.
    bool joins_plain = false;   // Its groups are unpacked into the plain grouping.
    std::atomic<Grouping*> packed = nullptr;
  };

  std::size_t first_level_stage() const { return order_.size(); }
  /// Visits the groupings in the order in which they are merged, until `visit` returns true.
  template <typename Visit>
  bool any_grouping(const Visit& visit) const;
  /// Gives each of the plan's groupings, or of their copies, the target of its planned edge.
  void link(const std::vector<std::unique_ptr<Grouping>>& groupings) const;

  Workspace workspace_;
  std::list<GroupingLayout> added_layouts_;
  mutable std::mutex mutex_;  // For the edges, and for adding groupings.
  std::vector<std::unique_ptr<Grouping>> groupings_;
  std::list<Grouping> packed_;
  std::vector<std::unique_ptr<Grouping>> coded_;
  std::atomic<std::size_t> coded_size_ = 0;
  std::vector<Grouping*> order_;
  MakeEdge to_plain_;
  std::unique_ptr<OutputStages> output_;
};

}  // namespace keyfold::core
