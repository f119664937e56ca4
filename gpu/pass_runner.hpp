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

  const Pins& pins() const { return pins_; }
  /// What the pins and the kernels' limits allow.
  autotune::Space space();
  /// What is pinned, and the published defaults for the rest: `workgroup_local` while `groups` fit
  /// local memory, and then `shared`.
  Configuration default_for(std::size_t groups);
  /// Where a search starts: at `hint`, if there is one, and at a default for each other strategy.
  std::vector<Configuration> starts(std::size_t groups, const std::optional<Configuration>& hint);
  /// Whether a configuration of `space()` launches. All but a default must pass this before they
  /// run: it launches on no rows, so that a refusal leaves no block half done, and a driver that
  /// compiles for each group size does so before the clock starts.
  bool try_out(const DeviceBlock& block, const DeviceTable& table,
               const Configuration& configuration);

  void run(const DeviceBlock& block, const DeviceTable& table, const Configuration& configuration);
  Interval run_timed(const DeviceBlock& block, const DeviceTable& table,
                     const Configuration& configuration);

 private:
  Kernel& kernel_of(Strategy strategy);
  std::size_t largest_group(Strategy strategy);
  void allocate_private_tables();
  std::vector<KernelArgument> arguments_of(const Pass& pass, const DeviceBlock& block,
                                           std::size_t rows, const DeviceTable& table) const;
  void aggregate(std::vector<KernelArgument> arguments, u32 operation, std::size_t rows,
                 std::size_t groups, const Configuration& configuration);

  const DeviceTable::Parts parts_;
  const Pins pins_;
  const std::size_t private_bytes_;
  Allocation private_tables_;
  std::vector<Configuration> launched_;
};

}  // namespace keyfold::gpu
