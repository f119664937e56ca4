#pragma once

#include <memory>
#include <string>
#include <vector>

#include "gpu/runtime/device.hpp"
#include "gpu/runtime/opencl/api.hpp"
#include "keyfold/result.hpp"
#include "tests/support/encode.hpp"

namespace keyfold::test {

/// An engine that keeps its batches on a device: under OpenCL in a context of its own, and under
/// CUDA and HIP in the one that all libraries share.
class CallerContext {
 public:
  explicit CallerContext(const std::string& device_id = "opencl:0");

  cl_context get() const { return context_.get(); }
  cl_command_queue queue() const { return queue_.get(); }

  /// Each buffer is as short as it can be, and closed to the host.
  ArrowDeviceArray upload(const Fields& fields, const ArrayData& batch);
  /// Uploads the batches as they are read. One stream at a time may be in use.
  DeviceStream stream(Input input);

  std::size_t uploaded_bytes() const { return uploaded_bytes_; }
  std::size_t batches_out() const { return receipt_.use_count() - 1; }

 private:
  using Buffers = std::vector<std::shared_ptr<void>>;

  /// The result points at the buffer's handle.
  std::shared_ptr<void> upload_buffer(const void* data, std::size_t bytes);
  void upload_array(ArrowArray& array, const std::string& format, Buffers& kept);

  const std::shared_ptr<gpu::Device> device_;
  gpu::opencl::ContextHandle context_;
  gpu::opencl::QueueHandle queue_;
  std::size_t uploaded_bytes_ = 0;
  std::shared_ptr<char> receipt_ = std::make_shared<char>();
  Input streamed_;
  std::size_t next_batch_ = 0;
};

/// Reads `Result::to_device_arrow` as a consumer would, from the buffers of its one batch on a GPU.
/// Throws std::runtime_error unless that is valid Arrow.
Frame read_from_device(const Result& result);

}  // namespace keyfold::test
