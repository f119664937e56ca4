#pragma once

#include "core/grouping/group_vector.hpp"
#include "gpu/grouping/query_shape.hpp"

namespace keyfold::gpu {

/// Turns the slots of a device's table into the host's keys and partial states. For one thread.
class StateDecoder {
 public:
  /// `text` is the table's, into which the groups will point.
  StateDecoder(const core::Context& context, const DevicePlan& plan, SlotWords words, u64 secret,
               const std::byte* text);

  /// Calls `use` with each vector of the groups in these slots.
  void decode(const u64* slots, std::size_t count, const core::UseGroups& use);

 private:
  /// Returns whether it has a long string.
  bool decode_key(const u64* slot, core::Word* key) const;
  /// Returns whether any of its cold words is not 0.
  bool decode_state(const u64* state, core::Word* hot) const;

  const DevicePlan& plan_;
  const SlotWords words_;
  const u64 secret_;
  const char* const text_;
  const std::size_t vector_rows_;
  const std::size_t stride_;  // A decoded group is its key, its hot words and its cold words.
  core::Array<core::Word> groups_;
};

}  // namespace keyfold::gpu
