#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "gpu/executor.hpp"
#include "keyfold/arrow.hpp"

namespace keyfold::gpu {

/// Times configurations outside any query. It fills a device's table, and then aggregates the last
/// block again and again, so a sample costs no copy. For one thread.
class Rig {
 public:
  Rig(const ArrowSchema& schema, const Query& query, const Options& options,
      const core::Tuning& tuning);

  std::size_t block_rows() const { return sizes_.block_rows; }
  autotune::Key key(std::size_t groups) const;
  /// The configurations that the device allows.
  autotune::Space space() const { return launcher_.space(); }

  /// `rows` are whole blocks, with no nulls or long strings, and the last one brings no new group.
  /// Throws `out_of_memory` if the device cannot hold their `groups`.
  void load(Batch rows, std::size_t groups);

  // These need the rows.
  Configuration default_configuration() const { return launcher_.default_for(work_); }
  std::vector<Configuration> starts(const std::optional<Configuration>& hint) const {
    return launcher_.starts(work_, hint);
  }
  /// The milliseconds of one block, or nothing if `configuration` cannot be launched.
  std::optional<double> time(const Configuration& configuration);

 private:
  core::Pipeline pipeline_;
  const core::Context& context_;
  const std::shared_ptr<Device> device_;
  const DeviceQuery query_;
  const Sizes sizes_;
  Block staged_;
  Executor executor_;
  DeviceGrouping& grouping_;
  Launcher& launcher_;
  Work work_;
};

}  // namespace keyfold::gpu
