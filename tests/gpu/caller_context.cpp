#include "tests/gpu/caller_context.hpp"

#include <cstring>
#include <utility>

#include "gpu/runtime/opencl/device.hpp"
#include "tests/support/export.hpp"
#include "tests/support/type.hpp"

namespace keyfold::test {

using gpu::opencl::Api;
using gpu::opencl::create;

CallerContext::CallerContext() {
  cl_device_id device = gpu::opencl::addresses().at(0).device;
  context_.reset(create(&Api::create_context, nullptr, 1, &device, nullptr, nullptr));
  queue_.reset(create(&Api::create_queue, get(), device, 0));
}

void CallerContext::upload_array(ArrowArray& array, const std::string& format, Buffers& kept) {
  const Type type(format);
  const auto end = static_cast<std::size_t>(array.offset + array.length);
  const bool has_offsets = type.kind == Kind::string && array.buffers[1] != nullptr;
  std::size_t characters = 0;
  if (has_offsets) {
    std::memcpy(&characters, static_cast<const char*>(array.buffers[1]) + end * type.width,
                type.width);
  }
  const std::size_t bitmap = (end + 7) / 8;
  const std::size_t values = (end + (has_offsets ? 1 : 0)) * type.width;
  const std::size_t sizes[] = {bitmap, type.kind == Kind::boolean ? bitmap : values, characters};

  for (std::int64_t i = 0; i < array.n_buffers; ++i) {
    void* data = const_cast<void*>(std::exchange(array.buffers[i], nullptr));
    if (data == nullptr || i >= std::ssize(sizes) || sizes[i] == 0) continue;
    const cl_mem_flags flags = CL_MEM_COPY_HOST_PTR | CL_MEM_HOST_NO_ACCESS;
    array.buffers[i] =
        kept.emplace_back(create(&Api::create_buffer, get(), flags, sizes[i], data)).get();
    uploaded_bytes_ += sizes[i];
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
  return {array, 0, ARROW_DEVICE_OPENCL, nullptr, {}};
}

Owned<ArrowDeviceArrayStream> CallerContext::stream(Input input) {
  streamed_ = std::move(input);
  next_batch_ = 0;
  return ArrowDeviceArrayStream{
      .device_type = ARROW_DEVICE_OPENCL,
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

}  // namespace keyfold::test
