#pragma once

#include <vector>

#include "core/plan.hpp"
#include "gpu/protocol.hpp"
#include "gpu/runtime/device.hpp"

namespace keyfold::gpu {

/// How much of a column the kernels need. Each one includes those before it.
enum class ColumnUse {
  none,
  nulls,
  values,
  long_text,  ///< It is a key of cells, so long values must be in the table's text.
  text,       ///< States refer to its values, so all must be in the table's text.
};

/// An `Operation` before it is known how the columns of a block are read.
struct Step {
  u32 phase = 0;
  u32 term = kOne;
  u32 combination = kCount;
  u32 target = 0;
  u32 other = 0;
  u32 x = kNone;
  u32 y = kNone;
  u32 filter = kNone;
  u64 flip = 0;

  /// True if it only makes states ready for the next phase.
  bool prepares() const { return term >= kRaiseBins; }
};

/// A `core::BinnedSum`, whose carries the device keeps in words of their own.
struct DeviceBins {
  std::size_t offset = 0;
  std::size_t carries = 0;
};

/// One grouping's accumulators, lowered to steps. Immutable.
///
/// A state on the device is the host's hot words, then the carries of exact sums, then words that
/// only the device has, and last the counts of skipped rows. A table leaves those counts off until
/// a row may be skipped.
class DevicePlan {
 public:
  DevicePlan(const core::Plan& plan, std::size_t grouping);

  /// Its index among the plan's groupings.
  std::size_t grouping() const { return grouping_; }
  const core::KeyLayout& keys() const { return layout_.keys; }
  const core::StateLayout& states() const { return layout_.states; }
  const std::vector<Step>& steps() const { return steps_; }
  const std::vector<ColumnUse>& uses() const { return uses_; }

  std::size_t state_words(bool with_skipped) const;
  std::size_t widest_slot_words() const { return keys().full_words + state_words(true); }
  /// Where one of the host's cold words lies in a state.
  u32 cold_word(std::size_t index) const { return cold_words_[index]; }
  /// The accumulators whose first word refers to a value in the table's text.
  const std::vector<const core::BoundAccumulator*>& references() const { return references_; }
  const std::vector<DeviceBins>& binned_sums() const { return binned_sums_; }

 private:
  void lower(const core::BoundAccumulator& accumulator);
  void lower_reference(const core::BoundAccumulator& accumulator, Step step);
  void lower_binned_sum(const Step& step);
  void lower_moments(const Step& step, u32 dimensions);
  void count_skipped(const core::Condition& condition);
  u32 add_words(std::size_t count);
  u32 use(std::size_t column, ColumnUse how);

  std::size_t grouping_;
  const core::GroupingLayout& layout_;
  std::vector<Step> steps_;
  std::vector<ColumnUse> uses_;
  std::size_t state_words_;
  std::vector<u32> cold_words_;
  std::vector<const core::BoundAccumulator*> references_;
  std::vector<DeviceBins> binned_sums_;
};

/// The groupings of a plan that read its input, the result's first.
struct DeviceQuery {
  /// Throws `unsupported`, naming the aggregate or the feature, if the device cannot run the plan.
  DeviceQuery(const core::Plan& plan, const DeviceInfo& device);

  std::vector<DevicePlan> groupings;
  std::vector<ColumnUse> uses;  ///< By any of them.
};

}  // namespace keyfold::gpu
