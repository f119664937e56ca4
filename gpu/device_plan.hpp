#pragma once

#include <string>
#include <vector>

#include "core/plan.hpp"
#include "gpu/protocol.hpp"
#include "gpu/runtime/device.hpp"

namespace keyfold::gpu {

/// One launch over the rows of a block. kernels/protocol.h gives the meaning of its fields.
struct Pass {
  u32 operation = kCountRows;
  u32 x = kNoColumn;
  u32 y = kNoColumn;
  u32 filter = kNoColumn;
  u32 target = 0;
  u32 other = 0;
  u64 flip = 0;

  /// A kernel of kernels/prepare.cl and its last argument. Empty for a pass that aggregates.
  std::string preparation{};
  u32 count = 0;
};

/// A minimum or maximum of fixed-size binary. The device keeps it as words, and the host as a
/// string.
struct ChosenBytes {
  core::BoundAccumulator accumulator;
  std::size_t width = 0;
  std::size_t offset = 0;  ///< Of its words, the most significant last.
};

/// A `core::BinnedSum`, whose carries the device keeps in words of their own.
struct DeviceBins {
  std::size_t offset = 0;
  std::size_t carries = 0;
};

/// A plan's accumulators, lowered to passes. A state on the device is the host's hot words, then
/// its cold words, then words that only the device has.
class DevicePlan {
 public:
  /// Throws `unsupported`, naming the aggregate or the feature, if the device cannot run the plan.
  DevicePlan(const core::Plan& plan, const DeviceInfo& device);

  const std::vector<Pass>& passes() const { return passes_; }
  std::size_t state_words() const { return state_words_; }
  const std::vector<ChosenBytes>& chosen_bytes() const { return chosen_bytes_; }
  const std::vector<DeviceBins>& binned_sums() const { return binned_sums_; }
  /// The columns whose values are read, not only their nulls.
  const std::vector<bool>& reads_values() const { return reads_values_; }

 private:
  void lower(const core::BoundAccumulator& accumulator);
  void lower_choice(Pass pass, std::size_t words);
  void lower_binned_sum(Pass pass);
  void lower_moments(const Pass& pass, u32 dimensions);
  u32 cold(std::size_t word) const { return narrow(layout_.hot_words() + word); }
  u32 add_words(std::size_t count);

  const core::InputSchema& input_;
  const core::StateLayout& layout_;
  std::vector<Pass> passes_;
  std::size_t state_words_;
  std::vector<ChosenBytes> chosen_bytes_;
  std::vector<DeviceBins> binned_sums_;
  std::vector<bool> reads_values_;
};

}  // namespace keyfold::gpu
