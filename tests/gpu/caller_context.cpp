#include "tests/gpu/caller_context.hpp"

#include <cstring>
#include <list>
#include <stdexcept>
#include <utility>

#include "gpu/runtime/opencl/device.hpp"
#include "gpu/runtime/registry.hpp"
#include "tests/support/decode.hpp"
#include "tests/support/export.hpp"
#include "tests/support/type.hpp"

namespace keyfold::test {

using gpu::opencl::Api;
using gpu::opencl::create;

namespace {

/// The bytes of each of an array's buffers. That of the characters needs the offsets on the host.
std::size_t bytes_of_buffer(const ArrowArray& array, const Type& type, std::int64_t index,
                            const void* offsets) {
  const auto end = static_cast<std::size_t>(array.offset + array.length);
  const bool has_offsets = type.kind == Kind::string && offsets != nullptr;
  if (index == 0 || type.kind == Kind::boolean) return (end + 7) / 8;
  if (index == 1) return (end + (type.kind == Kind::string ? 1 : 0)) * type.width;
  std::size_t characters = 0;
  if (has_offsets) {
    std::memcpy(&characters, static_cast<const char*>(offsets) + end * type.width, type.width);
  }
  return characters;
}

}  // namespace

CallerContext::CallerContext(const std::string& device_id) : device_(gpu::open_device(device_id)) {
  if (device_->info().has_addresses()) return;
  cl_device_id device = gpu::opencl::addresses().at(std::stoi(device_id.substr(7))).device;
  context_.reset(create(&Api::create_context, nullptr, 1, &device, nullptr, nullptr));
  queue_.reset(create(&Api::create_queue, get(), device, 0));
}

std::shared_ptr<void> CallerContext::upload_buffer(const void* data, std::size_t bytes) {
  uploaded_bytes_ += bytes;
  if (context_ != nullptr) {
    const cl_mem_flags flags = CL_MEM_COPY_HOST_PTR | CL_MEM_HOST_NO_ACCESS;
    return gpu::opencl::BufferHandle(
        create(&Api::create_buffer, get(), flags, bytes, const_cast<void*>(data)));
  }
  const std::shared_ptr<gpu::DeviceBuffer> buffer = device_->allocate_for_caller(bytes);
  const auto staging = device_->allocate_pinned(bytes);
  std::memcpy(staging->data(), data, bytes);
  device_->make_queue()->upload(staging->data(), *buffer, 0, bytes);
  return {buffer, buffer->handle()};
}

void CallerContext::upload_array(ArrowArray& array, const std::string& format, Buffers& kept) {
  for (std::int64_t i = array.n_buffers; i-- > 0;) {
    const std::size_t bytes =
        bytes_of_buffer(array, Type(format), i, i == 2 ? array.buffers[1] : nullptr);
    const void* data = std::exchange(array.buffers[i], nullptr);
    if (data == nullptr || bytes == 0) continue;
    array.buffers[i] = kept.emplace_back(upload_buffer(data, bytes)).get();
  }
}

ArrowDeviceArray CallerContext::upload(const Fields& fields, const ArrayData& batch) {
  const auto kept = std::make_shared<std::pair<Buffers, Receipt>>(Buffers(), receipt_);
  const ArrowArray array = export_batch(batch, kept).take();
  if (array.n_buffers > 0) array.buffers[0] = nullptr;
  for (std::size_t i = 0; i < fields.size(); ++i) {
    const Field& field = fields[i];
    ArrowArray& column = *array.children[i];
    upload_array(column, field.is_dictionary() ? field.index_format : field.format, kept->first);
    if (column.dictionary != nullptr) upload_array(*column.dictionary, field.format, kept->first);
  }
  return {array, device_->info().arrow_id, device_->info().arrow_type, nullptr, {}};
}

DeviceStream CallerContext::stream(Input input) {
  streamed_ = std::move(input);
  next_batch_ = 0;
  return ArrowDeviceArrayStream{
      .device_type = device_->info().arrow_type,
      .get_schema =
          [](ArrowDeviceArrayStream* self, ArrowSchema* out) {
            *out = export_schema(static_cast<CallerContext*>(self->private_data)->streamed_.fields)
                       .take();
            return 0;
          },
      .get_next =
          [](ArrowDeviceArrayStream* self, ArrowDeviceArray* out) {
            auto& caller = *static_cast<CallerContext*>(self->private_data);
            const auto& [fields, batches] = caller.streamed_;
            const std::size_t index = caller.next_batch_++;
            *out =
                index < batches.size() ? caller.upload(fields, batches[index]) : ArrowDeviceArray{};
            return 0;
          },
      .get_last_error = nullptr,
      .release = [](ArrowDeviceArrayStream* self) { self->release = nullptr; },
      .private_data = this};
}

Frame read_from_device(const Result& result) {
  DeviceStream stream = result.to_device_arrow();
  std::array<ArrowDeviceArray, 2> read{};
  for (ArrowDeviceArray& next : read) stream->get_next(stream.get(), &next);
  const Batch batch(std::move(read[0].array));  // NOLINT(performance-move-const-arg): the hand-over
  if (stream->device_type == ARROW_DEVICE_CPU || !batch || read[1].array.release != nullptr) {
    throw std::runtime_error("the result is not one batch on a GPU");
  }
  const Schema schema = result.schema();
  const gpu::BorrowBuffer borrow = gpu::runtime_of(read[0].device_type).borrow;
  std::list<std::vector<Int128>> copies;
  for (std::int64_t column = 0; column < batch->n_children; ++column) {
    const ArrowArray& array = *batch->children[column];
    for (std::int64_t i = 0; i < array.n_buffers; ++i) {
      if (array.buffers[i] == nullptr) continue;
      const gpu::CallerBuffer source = borrow(array.buffers[i], read[0].device_id);
      const std::size_t bytes =
          bytes_of_buffer(array, Type(schema->children[column]->format), i, array.buffers[1]);
      if (bytes > source.bytes) throw std::runtime_error("a buffer of the result is too short");
      auto* copy = copies.emplace_back(bytes / sizeof(Int128) + 1).data();
      source.device->make_queue()->download(*source.buffer, 0, bytes,
                                            reinterpret_cast<std::byte*>(copy));
      array.buffers[i] = copy;
    }
  }
  return decode(schema, batch);
}

}  // namespace keyfold::test
