#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include "core/counters.hpp"
#include "core/grouping/grouping_layout.hpp"
#include "core/workspace.hpp"

namespace keyfold::core {

/// What every part of one grouping needs: its layouts, its sizes, its counters and the
/// aggregation's resources. It outlives those parts. Thread-safe.
class Context {
 public:
  /// Fits the workspace's thresholds to the memory and to the layout, which outlives it.
  Context(Workspace& workspace, const GroupingLayout& layout);
  /// For the groups of `other` under keys of another form. The two share their sizes and counters.
  Context(const Context& other, const GroupingLayout& layout);

  const GroupingLayout& layout() const { return layout_; }
  const KeyLayout& keys() const { return layout_.keys; }
  const StateLayout& states() const { return layout_.states; }
  const Tuning& tuning() const { return tuning_; }

  Workspace& workspace() const { return workspace_; }
  const InputSchema& input() const { return workspace_.plan().input(); }
  std::size_t threads() const { return workspace_.threads(); }
  std::size_t share() const { return workspace_.share(); }
  MemoryBudget& budget() const { return workspace_.budget(); }
  SpillFolder* spill_folder() const { return workspace_.spill_folder(); }
  /// Throws `cancelled` once the aggregation was cancelled or has failed.
  void check_running() const;

  /// Counts an event, or for one that ends in "vector", its rows.
  void count(Event event, std::uint64_t amount = 1) const {
    counters_->add(event, amount);
    tuning_.record(event);
  }
  const Counters& counters() const { return *counters_; }

 private:
  Workspace& workspace_;
  const GroupingLayout& layout_;
  const Tuning tuning_;
  const std::shared_ptr<Counters> counters_;
};

}  // namespace keyfold::core
