#include "gpu/results/device_result.hpp"

#include <cstring>
#include <limits>

#include "core/fail.hpp"
#include "gpu/bitmaps.hpp"

namespace keyfold::gpu {
namespace {

using core::Kind;

const std::byte* buffer_of(const core::ColumnData& column, std::size_t index) {
  return static_cast<const std::byte*>(column.buffers[index].get());
}

/// The host's batches have no offset, so their strings start at the first character.
u64 end_of_string(const core::ColumnData& column, std::size_t width, std::size_t count) {
  const std::byte* offset = buffer_of(column, 1) + count * width;
  return width == sizeof(u32) ? core::load<u32>(offset) : core::load<u64>(offset);
}

class ResultUploader {
 public:
  ResultUploader(std::shared_ptr<Device> device, std::unique_ptr<Queue> queue,
                 const std::vector<core::SharedBatch>& batches)
      : batches_(batches), result_{std::move(device)}, queue_(std::move(queue)) {
    for (const core::SharedBatch& batch : batches) result_.rows += batch->rows;
  }

  DeviceResult run(const std::vector<core::NamedType>& columns) {
    for (const core::NamedType& column : columns) add(column);
    return std::move(result_);
  }

 private:
  /// Calls `visit(data, rows, first_row)` for the present column of each batch.
  template <typename Visit>
  void for_each_part(const Visit& visit) const {
    std::size_t first = 0;
    for (const core::SharedBatch& batch : batches_) {
      visit(batch->columns[result_.columns.size() - 1], batch->rows, first);
      first += batch->rows;
    }
  }

  /// Fills a buffer with what `write(bytes, data, rows, first_row)` makes of each part.
  template <typename Write>
  void send(std::shared_ptr<DeviceBuffer>& buffer, std::size_t bytes, const Write& write) {
    staging_ = result_.device->allocate_pinned(bytes + kBitmapSlack);
    core::store(staging_->data(), u64{0});  // The first offset.
    for_each_part([&](const auto&... part) { write(staging_->data(), part...); });
    buffer = result_.device->allocate_for_caller(std::max<std::size_t>(bytes, 1));
    queue_->upload(staging_->data(), *buffer, 0, bytes);
    queue_->finish();
  }

  void send_bits(std::shared_ptr<DeviceBuffer>& buffer, std::size_t index) {
    send(buffer, core::ceil_div(result_.rows, 8),
         [&](std::byte* bits, const auto& data, std::size_t rows, std::size_t first) {
           append_bits(bits, first, buffer_of(data, index), rows);
         });
  }

  void send_strings(DeviceResult::Column& column, const core::NamedType& named) {
    const std::size_t width = column.width;
    u64 total = 0;
    send(column.values, column.value_bytes(result_.rows),
         [&](std::byte* offsets, const auto& data, std::size_t rows, std::size_t first) {
           for (std::size_t i = 1; i <= rows; ++i) {
             const u64 end = total + end_of_string(data, width, i);
             std::memcpy(offsets + (first + i) * width, &end, width);
           }
           total += end_of_string(data, width, rows);
         });
    check_characters(named, total);
    u64 used = 0;
    send(column.characters, total,
         [&](std::byte* characters, const auto& data, std::size_t rows, std::size_t /*first*/) {
           const u64 bytes = end_of_string(data, width, rows);
           std::memcpy(characters + std::exchange(used, used + bytes), buffer_of(data, 2), bytes);
         });
  }

  void add(const core::NamedType& named) {
    DeviceResult::Column& column =
        result_.columns.emplace_back(DeviceResult::Column{.type = named.type});
    column.width = named.type.width;
    for_each_part(
        [&](const auto& data, auto... /*rows*/) { column.null_count += data.null_count; });
    if (named.type.kind == Kind::null) return;
    if (column.null_count > 0) send_bits(column.validity, 0);
    if (named.type.kind == Kind::boolean) return send_bits(column.values, 1);
    if (named.type.kind == Kind::string) return send_strings(column, named);
    send(column.values, column.value_bytes(result_.rows),
         [&](std::byte* values, const auto& data, std::size_t rows, std::size_t first) {
           std::memcpy(values + first * column.width, buffer_of(data, 1), rows * column.width);
         });
  }

  const std::vector<core::SharedBatch>& batches_;
  DeviceResult result_;
  std::unique_ptr<PinnedBuffer> staging_;
  std::unique_ptr<Queue> queue_;  // Last, so that it waits for its work before a buffer is freed.
};

}  // namespace

std::size_t DeviceResult::Column::value_bytes(std::size_t count) const {
  if (type.kind == Kind::boolean) return core::ceil_div(count, 8);
  return (type.has_variable_length() ? count + 1 : count) * width;
}

core::SharedBatch DeviceResult::as_batch() const {
  auto batch = std::make_shared<core::BatchData>();
  batch->rows = rows;
  for (const Column& column : columns) {
    core::ColumnData& data = batch->columns.emplace_back();
    const auto add = [&](const std::shared_ptr<DeviceBuffer>& buffer) {
      data.buffers.emplace_back(buffer, buffer == nullptr ? nullptr : buffer->handle());
    };
    data.null_count = column.null_count;
    if (column.type.kind == Kind::null) continue;
    add(column.validity);
    add(column.values);
    if (column.type.has_variable_length()) add(column.characters);
  }
  return batch;
}

void check_can_stay_on_device(const std::vector<core::NamedType>& columns) {
  for (const auto& [name, type, is_nullable] : columns) {
    if (type.kind != Kind::string_view && type.item == nullptr && type.encoded == nullptr &&
        !type.is_half())
      continue;
    core::fail(ErrorCode::unsupported,
               "the output column '{}' has type {}, which cannot be left on a device; cast its "
               "input, or turn result_on_device off",
               name, type.name());
  }
}

void check_characters(const core::NamedType& column, std::size_t characters) {
  if (column.type.width == sizeof(u64) || characters <= std::numeric_limits<std::int32_t>::max()) {
    return;
  }
  core::fail(ErrorCode::overflow,
             "the output column '{}' has {} bytes, too many for one array of {} on a device; cast "
             "its input to a large type",
             column.name, characters, column.type.name());
}

DeviceResult upload_result(std::shared_ptr<Device> device, std::unique_ptr<Queue> queue,
                           const std::vector<core::NamedType>& columns,
                           const std::vector<core::SharedBatch>& batches) {
  return ResultUploader(std::move(device), std::move(queue), batches).run(columns);
}

}  // namespace keyfold::gpu
