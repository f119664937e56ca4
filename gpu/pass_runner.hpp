#pragma once

#include "gpu/configuration.hpp"
#include "gpu/device_table.hpp"

namespace keyfold::gpu {

/// Folds a block, whose rows have their groups, into the table's states by one of the strategies.
/// Its buffer must outlive the work on the queue. For one thread at a time.
class PassRunner {
 public:
  /// `private_bytes` are for the tables of `independent`. Throws `invalid_argument` if the pinned
  /// group size cannot be launched.
  PassRunner(const DeviceTable::Parts& parts, const Pins& pins, std::size_t private_bytes);

  /// What is pinned, and the published defaults for the rest: `workgroup_local` while `groups` fit
  /// local memory, and then `shared`.
  Configuration choose(std::size_t groups);
  void run(const DeviceBlock& block, const DeviceTable& table, const Configuration& configuration);

 private:
  Kernel& kernel_of(Strategy strategy);
  void aggregate(std::vector<KernelArgument> arguments, u32 operation, std::size_t rows,
                 std::size_t groups, const Configuration& configuration);

  const DeviceTable::Parts parts_;
  const Pins pins_;
  Allocation private_tables_;
};

}  // namespace keyfold::gpu
