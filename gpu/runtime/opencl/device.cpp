// An OpenCL object holds a reference to its context, and a kernel to its program, so none of these
// classes needs to keep another alive.
#include "gpu/runtime/opencl/device.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "gpu/runtime/dialect.hpp"

namespace keyfold::gpu::opencl {
namespace {

BufferHandle make_buffer(cl_context context, cl_mem_flags flags, std::size_t bytes) {
  return BufferHandle(create(&Api::create_buffer, context, flags, bytes, nullptr));
}

struct ClBuffer final : DeviceBuffer {
  explicit ClBuffer(BufferHandle buffer) : DeviceBuffer(buffer.get()), owner(std::move(buffer)) {}
  BufferHandle owner;
};

cl_mem memory_of(const DeviceBuffer& buffer) { return static_cast<cl_mem>(buffer.handle()); }

/// OpenCL has no call that pins memory. Drivers pin a buffer that is allocated on the host, and
/// recognise its mapping when that is the host's side of a copy.
class ClPinnedBuffer final : public PinnedBuffer {
 public:
  ClPinnedBuffer(std::shared_ptr<_cl_command_queue> queue, BufferHandle buffer, std::size_t bytes)
      : PinnedBuffer(create(&Api::map, queue.get(), buffer.get(), CL_TRUE,
                            CL_MAP_READ | CL_MAP_WRITE, 0, bytes, 0, nullptr, nullptr)),
        queue_(std::move(queue)),
        buffer_(std::move(buffer)) {}

  ~ClPinnedBuffer() override {
    Cl::release(&Api::unmap, queue_.get(), buffer_.get(), handle(), 0, nullptr, nullptr);
    Cl::release(&Api::finish, queue_.get());
  }

 private:
  std::shared_ptr<_cl_command_queue> queue_;
  BufferHandle buffer_;
};

class ClKernel final : public Kernel {
 public:
  ClKernel(cl_program program, cl_device_id device, const std::string& name)
      : handle_(create(&Api::create_kernel, program, name.c_str())),
        max_group_size_(
            query<std::size_t>(&Api::kernel_info, get(), device, CL_KERNEL_WORK_GROUP_SIZE)) {
    // The first dimension may have a lower limit than the group. No device has as many as these.
    using Dimensions = std::array<std::size_t, 16>;
    const auto limits = query<Dimensions>(&Api::device_info, device, CL_DEVICE_MAX_WORK_ITEM_SIZES);
    max_group_size_ = std::min(max_group_size_, limits[0]);
  }

  std::size_t max_group_size() const override { return max_group_size_; }
  cl_kernel get() const { return handle_.get(); }

  void set(cl_uint index, const DeviceBuffer* buffer) const {
    cl_mem memory = buffer != nullptr ? memory_of(*buffer) : nullptr;
    Cl::call(&Api::set_argument, get(), index, sizeof(cl_mem), &memory);
  }
  void set(cl_uint index, std::unsigned_integral auto value) const {
    Cl::call(&Api::set_argument, get(), index, sizeof value, &value);
  }

 private:
  KernelHandle handle_;
  std::size_t max_group_size_;
};

/// What differs between drivers.
struct BuildRules {
  explicit BuildRules(cl_platform_id platform) {
    const std::string name = query_text(&Api::platform_info, platform, CL_PLATFORM_NAME);
    if (name == "Oclgrind") options += " -DKF_CHECK_RACES";
    offers_binaries = name != "Portable Computing Language";
  }

  /// Without -w, some drivers print a count of warnings.
  std::string options = "-cl-std=CL1.2 -w";
  /// PoCL keeps a disk cache of its own, and to make a binary it compiles every kernel once more,
  /// in a general form that it does not run.
  bool offers_binaries = true;
};

class ClProgram final : public Program {
 public:
  ClProgram(ProgramHandle handle, cl_device_id device, const BuildRules& rules)
      : handle_(std::move(handle)), device_(device), offers_binary_(rules.offers_binaries) {
    const auto& build = Cl::api().build;
    const cl_int status =
        build.call(handle_.get(), 1, &device, rules.options.c_str(), nullptr, nullptr);
    if (status == CL_SUCCESS) return;
    core::fail(ErrorCode::device, "{} failed: {}\n{}", build.name, Api::describe(status),
               query_text(&Api::build_info, handle_.get(), device, CL_PROGRAM_BUILD_LOG));
  }

  std::unique_ptr<Kernel> kernel(const std::string& name) const override {
    return std::make_unique<ClKernel>(handle_.get(), device_, name);
  }

  std::vector<std::byte> binary() const override {
    if (!offers_binary_) return {};
    // A caller's context may have several devices, and the program then has a binary for each.
    if (query<cl_uint>(&Api::program_info, handle_.get(), CL_PROGRAM_NUM_DEVICES) > 1) return {};
    std::vector<std::byte> bytes(
        query<std::size_t>(&Api::program_info, handle_.get(), CL_PROGRAM_BINARY_SIZES));
    std::byte* place = bytes.data();
    Cl::call(&Api::program_info, handle_.get(), CL_PROGRAM_BINARIES, sizeof place, &place, nullptr);
    return bytes;
  }

 private:
  ProgramHandle handle_;
  cl_device_id device_;
  bool offers_binary_;
};

constexpr cl_uint kZero = 0;

/// Some drivers give OpenCL's own markers no times, or wrong ones. So this is the smallest real
/// command instead: it fills one word.
class ClMarker final : public Marker {
 public:
  ClMarker(cl_command_queue queue, cl_mem word) {
    cl_event event = nullptr;
    Cl::call(&Api::fill, queue, word, &kZero, sizeof kZero, 0, sizeof kZero, 0, nullptr, &event);
    event_.reset(event);
    Cl::call(&Api::flush, queue);
  }

  void wait() const override {
    cl_event event = get();
    Cl::call(&Api::wait_for_events, 1, &event);
  }

  double milliseconds_since(const Marker& earlier) const override {
    const cl_ulong start = static_cast<const ClMarker&>(earlier).nanoseconds();
    return static_cast<double>(std::max(nanoseconds(), start) - start) / 1e6;
  }

  cl_event get() const { return event_.get(); }

 private:
  cl_ulong nanoseconds() const {
    return query<cl_ulong>(&Api::event_time, get(), CL_PROFILING_COMMAND_END);
  }

  EventHandle event_;
};

class ClQueue final : public Queue {
 public:
  ClQueue(cl_context context, QueueHandle handle)
      : marker_word_(make_buffer(context, CL_MEM_READ_WRITE, sizeof kZero)),
        handle_(std::move(handle)) {}
  ~ClQueue() override { Cl::release(&Api::finish, handle_.get()); }

  void upload(const std::byte* from, DeviceBuffer& to, std::size_t offset,
              std::size_t bytes) override {
    if (bytes != 0) enqueue(&Api::write, memory_of(to), CL_FALSE, offset, bytes, from);
  }

  void download(const DeviceBuffer& from, std::size_t offset, std::size_t bytes,
                std::byte* to) override {
    if (bytes != 0) enqueue(&Api::read, memory_of(from), CL_FALSE, offset, bytes, to);
  }

  void copy(const DeviceBuffer& from, std::size_t from_offset, DeviceBuffer& to,
            std::size_t to_offset, std::size_t bytes) override {
    if (bytes == 0) return;
    enqueue(&Api::copy, memory_of(from), memory_of(to), from_offset, to_offset, bytes);
  }

  void zero(DeviceBuffer& buffer, std::size_t offset, std::size_t bytes) override {
    if (bytes != 0) enqueue(&Api::fill, memory_of(buffer), &kZero, sizeof kZero, offset, bytes);
  }

  void launch(Kernel& kernel, std::size_t groups, std::size_t group_size,
              std::span<const KernelArgument> arguments) override {
    if (groups == 0) return;
    const auto& own = static_cast<const ClKernel&>(kernel);
    for (cl_uint i = 0; i < arguments.size(); ++i) {
      std::visit([&](auto value) { own.set(i, value); }, arguments[i]);
    }
    const std::size_t items = groups * group_size;
    enqueue(&Api::launch, own.get(), 1, nullptr, &items, &group_size);
  }

  std::unique_ptr<Marker> mark() override {
    return std::make_unique<ClMarker>(handle_.get(), marker_word_.get());
  }

  void wait_for(const Marker& marker) override {
    cl_event event = static_cast<const ClMarker&>(marker).get();
    Cl::call(&Api::barrier, handle_.get(), 1, &event, nullptr);
  }

  // On the host, because what a queue does after an event that has failed is left to the driver.
  void wait_for_caller(void* sync_event) override {
    const auto* event = static_cast<const cl_event*>(sync_event);
    Cl::call(&Api::wait_for_events, 1, event);
    // NVIDIA's driver returns success also for an event that has failed.
    Cl::check("the work that clWaitForEvents waited for",
              query<cl_int>(&Api::event_info, *event, CL_EVENT_COMMAND_EXECUTION_STATUS));
  }

  void finish() override { Cl::call(&Api::finish, handle_.get()); }

 private:
  /// Adds a command that waits for no event and yields none.
  template <typename Function, typename... Args>
  void enqueue(Cl::Member<Function> member, Args... args) {
    Cl::call(member, handle_.get(), args..., 0, nullptr, nullptr);
  }

  BufferHandle marker_word_;
  QueueHandle handle_;
};

ContextHandle make_context(DeviceAddress address) {
  const cl_context_properties properties[] = {
      CL_CONTEXT_PLATFORM, reinterpret_cast<cl_context_properties>(address.platform), 0};
  return ContextHandle(
      create(&Api::create_context, properties, 1, &address.device, nullptr, nullptr));
}

ContextHandle retain_context(cl_context context) {
  Cl::call(&Api::retain_context, context);
  return ContextHandle(context);
}

class ClDevice final : public Device {
 public:
  ClDevice(DeviceAddress address, DeviceInfo info, ContextHandle context)
      : Device(std::move(info)),
        device_(address.device),
        rules_(address.platform),
        context_(std::move(context)),
        memory_queue_(make_queue_handle()) {}

  std::unique_ptr<Queue> make_queue() override {
    return std::make_unique<ClQueue>(context_.get(), make_queue_handle());
  }

  std::shared_ptr<Program> compile(const std::string& source) override {
    const std::string whole = with_dialect(source);
    const char* text = whole.c_str();
    return build(create(&Api::program_from_source, context_.get(), 1, &text, nullptr));
  }

  std::shared_ptr<Program> load(std::span<const std::byte> binary) override {
    const auto* bytes = reinterpret_cast<const unsigned char*>(binary.data());
    const std::size_t size = binary.size();
    return build(
        create(&Api::program_from_binary, context_.get(), 1, &device_, &size, &bytes, nullptr));
  }

 private:
  std::size_t unused_memory() const override {
    Cl::api();  // Refuses a forked child.
    return info().global_memory;
  }

  std::unique_ptr<DeviceBuffer> new_buffer(std::size_t bytes) override {
    BufferHandle buffer = make_buffer(context_.get(), CL_MEM_READ_WRITE, bytes);
    // A driver may put off allocating until a command uses the buffer. This one copies nothing.
    cl_mem memory = buffer.get();
    Cl::call(&Api::migrate, memory_queue_.get(), 1, &memory,
             CL_MIGRATE_MEM_OBJECT_CONTENT_UNDEFINED, 0, nullptr, nullptr);
    Cl::call(&Api::finish, memory_queue_.get());
    return std::make_unique<ClBuffer>(std::move(buffer));
  }

  std::unique_ptr<PinnedBuffer> new_pinned_buffer(std::size_t bytes) override {
    return std::make_unique<ClPinnedBuffer>(
        memory_queue_,
        make_buffer(context_.get(), CL_MEM_READ_WRITE | CL_MEM_ALLOC_HOST_PTR, bytes), bytes);
  }

  QueueHandle make_queue_handle() const {
    return QueueHandle(
        create(&Api::create_queue, context_.get(), device_, CL_QUEUE_PROFILING_ENABLE));
  }

  std::shared_ptr<Program> build(cl_program program) const {
    ProgramHandle handle(program);
    return std::make_shared<ClProgram>(std::move(handle), device_, rules_);
  }

  cl_device_id device_;
  BuildRules rules_;
  ContextHandle context_;
  std::shared_ptr<_cl_command_queue> memory_queue_;
};

}  // namespace

std::shared_ptr<Device> make_device(DeviceAddress address, const DeviceInfo& info,
                                    cl_context context) {
  return std::make_shared<ClDevice>(
      address, info, context != nullptr ? retain_context(context) : make_context(address));
}

std::unique_ptr<DeviceBuffer> retain_buffer(cl_mem memory) {
  Cl::call(&Api::retain_buffer, memory);
  return std::make_unique<ClBuffer>(BufferHandle(memory));
}

}  // namespace keyfold::gpu::opencl
