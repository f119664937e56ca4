#include "gpu/input/device_batch.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

#include "core/arrow/input_batch.hpp"
#include "core/fail.hpp"
#include "gpu/runtime/registry.hpp"

namespace keyfold::gpu {

using core::fail;
using core::fail_column;
using core::Kind;

namespace {

/// The kernels read indices and offsets as unsigned, so a negative one is at least this.
std::uint64_t least_negative(std::size_t width) { return std::uint64_t{1} << (8 * width - 1); }

}  // namespace

DeviceBatch::DeviceBatch(const ArrowDeviceArray& batch, const core::InputSchema& schema)
    : borrow_(runtime_of(batch.device_type).borrow),
      sync_event_(batch.sync_event),
      device_id_(batch.device_id) {
  view_columns(batch.array, schema);
}

DeviceBatch::DeviceBatch(const ArrowArray& batch, const core::InputSchema& schema,
                         const DeviceInfo& reader)
    : borrow_(runtime_of(reader.arrow_type).borrow_pinned),
      sync_event_(nullptr),
      device_id_(reader.arrow_id),
      is_on_host_(true) {
  view_columns(batch, schema);
}

void DeviceBatch::view_columns(const ArrowArray& batch, const core::InputSchema& schema) {
  core::check_batch_shape(batch, schema);
  if (core::may_have_null_rows(batch)) {
    fail(ErrorCode::invalid_argument,
         "a batch on a device needs a null_count of 0 or no bitmap; only its columns may hold "
         "nulls");
  }
  rows_ = static_cast<std::size_t>(batch.length);
  if (rows_ == 0) return;
  for (const core::Field& field : schema.fields()) columns_.push_back(view_column(batch, field));
}

DeviceColumn DeviceBatch::view_column(const ArrowArray& batch, const core::Field& field) {
  if (field.derivation) {
    fail(ErrorCode::unsupported,
         "the query derives a column from '{}', for its type, for row order or for grouping sets, "
         "which cannot be done on a device; pass the input on the host",
         field.name);
  }
  if (field.null_rule || field.type.kind == Kind::string_view) {
    fail(ErrorCode::unsupported,
         "column '{}' has type {}, which cannot be read on a device; cast it, or pass it on the "
         "host",
         field.name, field.type_name());
  }
  if (field.ranks_of || field.must_be_sorted) {
    fail(ErrorCode::unsupported,
         "column '{}' is an ordered dictionary, whose order cannot be read on a device; rank its "
         "indices, or pass it on the host",
         field.name);
  }
  const ArrowArray* array = batch.children[field.position];
  if (array == nullptr) fail_column(field, "it is missing from the batch");
  if (array->length < batch.length || array->length - batch.length < batch.offset) {
    fail_column(field, fmt::format("it has {} rows, which is fewer than its batch", array->length));
  }

  DeviceColumn column;
  if (field.type.kind == Kind::null) return column;
  if (!field.index_type) {
    column.validity = view_array(*array, field.type, field, column.values, column.characters);
  } else {
    const core::Type& index = *field.index_type;
    const ArrowArray* entries = array->dictionary;
    if (entries == nullptr) fail_column(field, "its dictionary is missing");
    column.validity = view_array(*array, index, field, column.indices, column.characters);
    column.entry_validity =
        view_array(*entries, field.type, field, column.values, column.characters);
    column.first_entry = entries->offset;
    column.entries = entries->length;
    if (index.kind == Kind::signed_integer) {
      column.entries = std::min(column.entries, least_negative(index.width));
    }
  }
  column.first = array->offset + batch.offset;
  return column;
}

CallerBuffer DeviceBatch::view_array(const ArrowArray& array, const core::Type& type,
                                     const core::Field& field, CallerBuffer& data,
                                     CallerBuffer& characters) {
  // Of a type that it does not know, the host's view checks the extent and reads nothing.
  const core::ArrayView view = core::ArrayView::of(array, {}, field);
  if (view.length == 0) return {};
  const std::size_t end = view.offset + view.length;
  if (type.kind != Kind::other && (type.kind != Kind::fixed_binary || type.width > 0)) {
    const int is_string = type.kind == Kind::string ? 1 : 0;
    if (array.n_buffers != 2 + is_string) {
      fail_column(field, fmt::format("it has {} buffers, not {}", array.n_buffers, 2 + is_string));
    }
    if (array.buffers[1] == nullptr) fail_column(field, "its data buffer is missing");
    data = borrow(array.buffers[1], end + is_string, type.width, field);
    if (is_string != 0) {
      characters = borrow(array.buffers[2], 0, 1, field);
      characters.bytes = std::min(characters.bytes, least_negative(type.width) - 1);
    }
  }
  return borrow(view.validity, end, 0, field);
}

CallerBuffer DeviceBatch::borrow(const void* handle, std::size_t count, std::size_t width,
                                 const core::Field& field) {
  if (handle == nullptr) return {};
  CallerBuffer borrowed = borrow_(handle, device_id_);
  if (width == 0 ? borrowed.bytes < core::ceil_div(count, 8) : borrowed.bytes / width < count) {
    fail_column(field, fmt::format("a buffer of {} bytes is too short for it", borrowed.bytes));
  }
  // A GPU faults on a load that is not aligned, and the caller's context is then lost.
  const std::size_t alignment = width == 0 ? 1 : std::gcd(width, sizeof(std::uint64_t));
  if (borrowed.device->info().has_addresses() &&
      std::bit_cast<std::uintptr_t>(handle) % alignment != 0) {
    fail_column(field, fmt::format("a buffer of it is not aligned to {} bytes", alignment));
  }
  if (device_ == nullptr) device_ = borrowed.device;
  if (device_ != borrowed.device) fail_column(field, "its batch lies in more than one context");
  return borrowed;
}

}  // namespace keyfold::gpu
