#pragma once

#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "core/grouping/group_buffer.hpp"
#include "cpu/numbering/key_numbering.hpp"
#include "cpu/numbering/slot_array.hpp"

namespace keyfold::cpu {

using SlotArrays = std::span<const std::unique_ptr<SlotArray>>;

/// Reads arrays as groups, each key once. For one thread.
class ArrayReader {
 public:
  /// `use` gets the groups. It is never asked for more than `most_slots` at once.
  ArrayReader(const core::Context& context, const KeyNumbering& numbering, core::UseGroups use,
              std::size_t most_slots);

  /// Reads the slots `first` to `end` of a shape that holds all `arrays`.
  void read(SlotArrays arrays, const ArrayShape& shape, std::size_t first, std::size_t end);

 private:
  core::StateVector merge(SlotArrays arrays, const ArrayShape& shape, std::size_t first,
                          std::size_t count);
  core::KeyVector keys_of(const ArrayShape& shape, std::size_t first, core::RowList offsets);

  const core::Context& context_;
  const KeyNumbering& numbering_;
  const std::size_t step_;
  core::KeyEncoder encoder_;
  core::GroupBuffer buffer_;
  core::Array<core::Word> hot_;
  core::ColdWords cold_;
  core::Arena arena_;
  core::StringHeap growth_;
};

/// The arrays of sinks that have closed. They are merged slot by slot, with no hashing, and as a
/// rule take in what else there is of their keys.
class ArrayGroups final : public core::SharedGroups {
 public:
  ArrayGroups(const core::Context& context, std::shared_ptr<const KeyNumbering> numbering)
      : context_(context), numbering_(std::move(numbering)) {}

  /// Takes the array, unless it has little in common with the others, or memory is short.
  /// Thread-safe. No other function may come before the last call.
  void offer(std::unique_ptr<SlotArray>& array);

  std::size_t groups() const override { return slots_; }
  std::size_t pieces() const override { return core::ceil_div(slots_, piece_slots()); }
  void take(std::size_t piece, const core::UseGroups& use) override;
  /// Strings in states would need room that cannot spill, and rounded keys cannot be encoded.
  bool can_absorb() const override {
    return context_.states().state_strings().empty() && numbering_->rounded() == nullptr;
  }
  void absorb(const core::GroupVector& all, const core::UseGroups& use) override;

 private:
  std::size_t piece_slots() const;
  /// Sets each key's slot in the array, or `kNoSlot`.
  void locate(const SlotArray& array, const core::KeyVector& keys, core::GroupId* slots) const;

  const core::Context& context_;
  const std::shared_ptr<const KeyNumbering> numbering_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<SlotArray>> arrays_;
  ArrayShape shape_;
  std::size_t slots_ = 0;
  std::size_t largest_ = 0;  // The slots of one array.
};

}  // namespace keyfold::cpu
