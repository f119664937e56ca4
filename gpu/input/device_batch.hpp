#pragma once

#include <memory>
#include <vector>

#include "core/arrow/input_schema.hpp"
#include "gpu/runtime/caller_buffer.hpp"

namespace keyfold::gpu {

/// One used column in a caller's buffers. kernels/import.cl gives the meaning of its fields.
struct DeviceColumn {
  std::uint64_t first = 0;
  CallerBuffer validity;
  CallerBuffer indices;
  std::uint64_t first_entry = 0;
  std::uint64_t entries = 0;
  CallerBuffer entry_validity;
  CallerBuffer values;
  CallerBuffer characters;
};

/// A view of a batch that is on a device, checked as far as that takes no look into its buffers.
class DeviceBatch {
 public:
  /// Throws `invalid_argument` if the batch does not fit `schema`, and
  /// `unsupported` for a kind of device or column that cannot be read in place.
  DeviceBatch(const ArrowDeviceArray& batch, const core::InputSchema& schema);

  /// A batch in pinned host memory that has been written, which `reader` is to read over the bus.
  /// Also throws if a buffer is not pinned after all.
  DeviceBatch(const ArrowArray& batch, const core::InputSchema& schema, const DeviceInfo& reader);

  bool is_on_host() const { return is_on_host_; }
  std::size_t rows() const { return rows_; }
  /// What the producer's work on the batch ends with, or null if that work is done.
  void* sync_event() const { return sync_event_; }
  /// By index in `InputSchema::fields()`.
  const std::vector<DeviceColumn>& columns() const { return columns_; }
  /// In the caller's context. Null if the query reads no buffer, and so the host can take the rows.
  const std::shared_ptr<Device>& device() const { return device_; }

 private:
  void view_columns(const ArrowArray& batch, const core::InputSchema& schema);
  DeviceColumn view_column(const ArrowArray& batch, const core::Field& field);
  /// Borrows the buffers of values or indices. Returns the validity's.
  CallerBuffer view_array(const ArrowArray& array, const core::Type& type, const core::Field& field,
                          CallerBuffer& data, CallerBuffer& characters);
  /// The buffer must hold `count` items of `width` bytes, or of a bit if that is 0.
  CallerBuffer borrow(const void* handle, std::size_t count, std::size_t width,
                      const core::Field& field);

  const BorrowBuffer borrow_;
  void* const sync_event_;
  const std::int64_t device_id_;
  const bool is_on_host_ = false;
  std::size_t rows_ = 0;
  std::vector<DeviceColumn> columns_;
  std::shared_ptr<Device> device_;
};

}  // namespace keyfold::gpu
