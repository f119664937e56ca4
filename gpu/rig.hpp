#pragma once

#include <memory>
#include <optional>

#include "gpu/executor.hpp"
#include "keyfold/arrow.hpp"

namespace keyfold::gpu {

/// Times configurations outside any query. It fills a device's table, and then aggregates the last
/// block again and again, so a sample costs no copy. For one thread.
class Rig {
 public:
  Rig(const ArrowSchema& schema, const Query& query, const Options& options,
      const core::Tuning& tuning);
  Rig(const Rig&) = delete;
  Rig& operator=(const Rig&) = delete;
  /// Waits for the device, whose work uses the buffers.
  ~Rig() { kernels_.close(); }

  std::size_t block_rows() const { return sizes_.block_rows; }
  autotune::Key key(std::size_t groups) const;
  /// Knows the configurations that the device allows.
  PassRunner& passes() { return passes_; }

  /// `rows` are whole blocks, with no nulls or long strings. Throws `out_of_memory` if the device
  /// cannot hold their `groups`.
  void load(Batch rows, std::size_t groups);
  /// The milliseconds of one block, or nothing if `configuration` cannot be launched.
  std::optional<double> time(const Configuration& configuration);

 private:
  core::Workspace workspace_;
  const core::Context context_;
  core::StateStore store_;
  const std::shared_ptr<Device> device_;
  const DevicePlan plan_;
  const Sizes sizes_;
  DeviceMemory memory_;
  KernelSet kernels_;
  const DeviceTable::Parts parts_;
  PassRunner passes_;
  DeviceTable table_;
  std::optional<Block> staged_;
  DeviceBlock block_;
};

}  // namespace keyfold::gpu
