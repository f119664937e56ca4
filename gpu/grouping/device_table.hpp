#pragma once

#include <vector>

#include "core/grouping/state_store.hpp"
#include "gpu/device_resources.hpp"
#include "gpu/grouping/query_shape.hpp"
#include "gpu/grouping/table_sizing.hpp"

namespace keyfold::gpu {

/// One grouping's groups on a device: slots, as kernels/slots.cl describes them, and the *text*
/// that holds long keys and chosen values. When it can get no more memory it *drains*: its groups
/// go to the host's store as partial states. For one thread at a time.
///
/// Its operations are queued behind the launches that are in flight, so none waits for those first.
class DeviceTable {
 public:
  /// It never holds more than `most_bytes`, unless one block's text needs that.
  DeviceTable(DeviceResources& resources, const DevicePlan& plan, core::StateStore& store,
              std::size_t most_bytes);

  /// The groups since the last drain, and the rows that they came from, as far as `account` has
  /// been told.
  std::size_t size() const { return size_; }
  std::size_t rows() const { return rows_; }
  /// Adds what a launch reported. `drains` is what the function of that name gave at the launch.
  void account(std::size_t drains, std::size_t new_groups, std::size_t rows);
  std::size_t drains() const { return drains_; }
  /// Changes whenever a row that was deferred may have got room.
  std::size_t version() const { return version_; }

  const Geometry& geometry() const { return geometry_; }
  SlotWords words() const { return words_; }
  const DeviceBuffer* slots() const { return slots_.get(); }
  const DeviceBuffer* text() const { return text_.get(); }
  u64 secret() const { return secret_; }
  /// The slots that a row tries before it is deferred.
  std::size_t probes() const;
  /// `KF_TABLE_PARAMETERS`.
  Arguments arguments() const;

  /// Makes ready for a launch: slots of these `words`, with room for `groups` if there are none
  /// yet, and `text_bytes` more of text. Returns where those bytes start.
  std::size_t prepare(SlotWords words, std::size_t groups, std::size_t text_bytes);
  /// Copies bytes of a block into the text that `prepare` gave.
  void fill_text(const DeviceBuffer& from, std::size_t offset, std::size_t start,
                 std::size_t bytes);

  /// Whether the keys could be the indices of an array.
  bool may_be_array() const;
  /// The range of the keys, if `may_be_array`. Waits for the device in any case.
  KeyRange survey_keys();

  // These need `size()` to be exact.
  /// `geometry` has room for the groups. False if there is no memory for it.
  bool try_move(const Geometry& geometry);
  /// Moves to a hash table for as many of `groups` as fit. False if that would gain little.
  bool try_grow(std::size_t groups);

  /// Lets rows probe further. False if they already try every slot.
  bool lengthen_probes();
  /// Drains, and frees all memory. The next `prepare` starts a new table.
  void release();
  /// The same, for a table that has met its secret in a key.
  void change_secret();
  /// Moves all groups to the store at the end of the input. `size()` is exact.
  void close();

  /// While it is set, the store is not to get any group, and so a drain is an `out_of_memory`
  /// error.
  bool must_not_drain = false;

 private:
  Arguments layout_arguments() const;
  Survey survey();
  std::size_t affordable_slots(SlotWords words) const;
  bool try_move(const Geometry& geometry, SlotWords words);
  void start(std::size_t groups);
  bool try_compact_text(std::size_t more_bytes);
  /// Returns whether there were any.
  bool write_groups();

  DeviceResources& resources_;
  const DevicePlan& plan_;
  core::StateStore& store_;
  const core::Context& context_;
  const std::size_t most_bytes_;
  const bool has_text_;

  Geometry geometry_;
  SlotWords words_;
  Allocation slots_;
  Allocation text_;
  std::size_t text_used_ = 0;
  Allocation survey_;
  PinnedAllocation host_survey_;
  u64 secret_;
  std::size_t probe_factor_ = 1;
  std::size_t size_ = 0;
  std::size_t rows_ = 0;
  std::size_t drains_ = 0;
  std::size_t version_ = 0;
};

}  // namespace keyfold::gpu
