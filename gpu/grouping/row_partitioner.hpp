#pragma once

#include "gpu/grouping/launcher.hpp"

namespace keyfold::gpu {

/// Sorts a block's rows by their place in a large table, with the kernels of kernels/partition.cl.
/// For one thread at a time.
class RowPartitioner {
 public:
  explicit RowPartitioner(DeviceResources& resources) : resources_(resources) {}

  /// The block that has the rows of `work` in the best order. That is its own, unless partitioning
  /// pays and there is memory for it. The device has finished with the block from the last call.
  /// The kernels come from the program of `strategy`.
  const DeviceBuffer* partition(const Work& work, Strategy strategy);

 private:
  bool pays(const Work& work) const;
  /// Makes a block with room for the rows. False if there is no memory for it.
  bool lay_out(const Work& work);

  DeviceResources& resources_;
  PinnedAllocation headers_;
  Allocation block_;
  Allocation totals_;
  Allocation starts_;
};

}  // namespace keyfold::gpu
