#pragma once

#include <memory>
#include <vector>

#include "gpu/runtime/opencl/api.hpp"
#include "keyfold/arrow.hpp"
#include "tests/support/encode.hpp"

namespace keyfold::test {

/// An engine's own OpenCL context on the first device, in which it keeps its batches.
class CallerContext {
 public:
  CallerContext();

  cl_context get() const { return context_.get(); }
  cl_command_queue queue() const { return queue_.get(); }

  /// Each buffer is as short as it can be, and closed to the host.
  ArrowDeviceArray upload(const Fields& fields, const ArrayData& batch);
  /// Uploads the batches as they are read. One stream at a time may be in use.
  Owned<ArrowDeviceArrayStream> stream(Input input);

  std::size_t uploaded_bytes() const { return uploaded_bytes_; }
  std::size_t batches_out() const { return receipt_.use_count() - 1; }

 private:
  using Buffers = std::vector<gpu::opencl::BufferHandle>;

  void upload_array(ArrowArray& array, const std::string& format, Buffers& kept);

  gpu::opencl::ContextHandle context_;
  gpu::opencl::QueueHandle queue_;
  std::size_t uploaded_bytes_ = 0;
  std::shared_ptr<char> receipt_ = std::make_shared<char>();
  Input streamed_;
  std::size_t next_batch_ = 0;
};

}  // namespace keyfold::test
