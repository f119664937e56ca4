#pragma once

#include <cstddef>
#include <memory>
#include <mutex>
#include <optional>

#include "cpu/cpu_backend.hpp"
#include "cpu/global/global_groups.hpp"
#include "cpu/numbering/array_groups.hpp"
#include "cpu/numbering/key_packing.hpp"

namespace keyfold::cpu {

/// What the sinks of one grouping share beside its store. Each part is made when a sink first asks
/// for it. Thread-safe.
class SharedTables {
 public:
  /// `store` is that of the planned `grouping`, or of its copy by codes.
  SharedTables(core::Pipeline& pipeline, std::size_t grouping, core::StateStore& store,
               const Settings& settings);

  const Settings& settings() const { return settings_; }
  const core::PlannedGrouping& planned() const { return pipeline_.plan().groupings()[grouping_]; }
  core::StateStore& store() const { return store_; }

  std::shared_ptr<const KeyNumbering> numbering();
  /// Where sinks leave their arrays. `numbering` has been called.
  std::shared_ptr<ArrayGroups> arrays();
  /// Null if the keys would not get narrower. Otherwise `packed_store` is by such
  /// keys. The first call samples `batch`.
  std::shared_ptr<const KeyPacking> packing(const core::InputBatch& batch, NumberReader& numbers);
  core::StateStore& packed_store() const { return *packed_store_; }

  std::shared_ptr<GlobalGroups> global_table();
  /// The global table's update method, once that is known.
  std::optional<Updates> updates() const;

  /// Leaves the arrays and the global table in the store.
  void finish();
  void abandon() noexcept;

 private:
  /// Throws if the aggregation has failed, since a part that came after `abandon` would stay.
  std::unique_lock<std::mutex> lock_to_make();

  core::Pipeline& pipeline_;
  const std::size_t grouping_;
  core::StateStore& store_;
  const Settings settings_;
  const core::Context& context_;

  mutable std::mutex mutex_;
  std::shared_ptr<const KeyNumbering> numbering_;
  std::shared_ptr<ArrayGroups> arrays_;
  std::optional<std::shared_ptr<const KeyPacking>> packing_;
  core::StateStore* packed_store_ = nullptr;
  std::shared_ptr<GlobalGroups> global_;
  std::optional<Updates> updates_;
};

}  // namespace keyfold::cpu
