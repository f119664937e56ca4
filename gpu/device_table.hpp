#pragma once

#include <memory>
#include <vector>

#include "core/grouping/store_writer.hpp"
#include "gpu/device_memory.hpp"
#include "gpu/device_plan.hpp"
#include "gpu/kernel_set.hpp"

namespace keyfold::gpu {

/// A block that is on the device.
struct DeviceBlock {
  Allocation buffer;
  std::size_t rows = 0;
  bool is_full = false;
  std::vector<bool> has_nulls;  ///< For each column.
};

/// The groups on a device: slots, keys, long strings and states. It needs no estimate. It grows
/// while the limit and the driver allow, and then drains to the host as partial states.
///
/// Its buffers must outlive the work on the queue. For one thread at a time.
class DeviceTable {
 public:
  struct Parts {
    const core::Context& context;
    const DevicePlan& plan;
    Device& device;
    DeviceMemory& memory;
    KernelSet& kernels;
  };

  /// The device's memory for each row of a block, and for each group.
  static std::size_t bytes_per_row(const core::Plan& plan);
  static std::size_t bytes_per_group(const core::Plan& plan, const DevicePlan& device_plan);

  DeviceTable(const Parts& parts, core::StateStore& store, std::size_t block_rows,
              std::size_t expected_groups);

  /// Leaves each row's group in `ids()`. Waits for the device once, or more if the table is full.
  void find_or_insert(const DeviceBlock& block);
  /// A buffer for another use. If there is no room for it, the table drains and makes way.
  Allocation allocate_beside(std::size_t bytes);
  /// Moves all groups to the store.
  void close();

  std::size_t size() const { return size_; }
  DeviceBuffer* ids() const { return ids_.get(); }
  DeviceBuffer* states() const { return states_.get(); }

 private:
  struct GroupBuffers {
    std::size_t capacity = 0;
    Allocation slots;
    Allocation keys;
    Allocation states;
  };

  /// The column whose values serve as packed keys just as they are, or `kNoColumn`.
  u32 key_column() const;
  void pack_keys(const DeviceBlock& block);
  Counters find_groups(const DeviceBlock& block);
  void adopt_groups(const DeviceBlock& block, const Counters& counters);
  /// Grows to as many of `wanted` groups as the limit and the driver allow. False if none more.
  bool try_to_grow(std::size_t wanted);
  /// The same for a table that has no buffers. It throws if not even one group fits.
  void start_with(std::size_t wanted);
  GroupBuffers allocate_groups(std::size_t capacity) const;
  void move_into(GroupBuffers buffers);
  /// Grows, or drains.
  void make_room_for_groups();
  /// The same. False if the table has been emptied, and so the block must be looked up again.
  bool make_room_for_strings(std::size_t bytes);
  std::size_t affordable_groups(std::size_t wanted) const;
  /// Puts `larger` in the place of `buffer`, whose first `kept` bytes it gets.
  void replace(Allocation& buffer, Allocation larger, std::size_t kept);
  /// Frees the slots, keys and states of an empty table.
  void free_groups();
  /// Drains, and frees all that can be allocated again.
  void give_up_memory();
  void rebuild_slots();
  /// Moves all groups to the writer, and keeps the capacity.
  void drain();
  void write_groups();
  void download(const Allocation& from, std::size_t offset, std::size_t bytes, std::byte* to);

  const Parts parts_;
  const core::KeyLayout& layout_;
  Queue& queue_;
  core::StoreWriter writer_;
  const std::size_t key_bytes_;
  const std::size_t state_bytes_;
  const std::size_t transfer_bytes_;
  core::Reservation transfer_reservation_;
  std::unique_ptr<PinnedBuffer> transfer_;

  // For each row of the current block.
  Allocation row_keys_;
  Allocation ids_;
  Allocation new_slots_;
  Allocation counters_;

  Allocation slots_;
  Allocation keys_;
  Allocation strings_;  // None until a string is too long for its key.
  Allocation states_;
  Allocation retired_;  // A replaced buffer, until the queue is known to be done with it.
  std::size_t size_ = 0;
  std::size_t capacity_ = 0;
  std::size_t string_bytes_ = 0;
  std::size_t used_key_words_;  // The others are null bits, of which none has been set.
  std::size_t first_capacity_;
};

}  // namespace keyfold::gpu
