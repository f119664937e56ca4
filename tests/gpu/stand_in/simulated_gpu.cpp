#include "tests/gpu/stand_in/simulated_gpu.hpp"

#include <algorithm>
#include <cstring>
#include <vector>

#include "tests/gpu/stand_in/host/image.hpp"

namespace keyfold::gpu::stand_in {
namespace {

constexpr std::size_t kMaxArgumentBytes = 4096;
constexpr std::size_t kLargeUpload = 1 << 20;

/// PTX also runs on later devices.
bool runs_on(const std::string& built_for, const std::string& device) {
  if (!built_for.starts_with("compute_") || !device.starts_with("sm_")) return built_for == device;
  const auto number = [](const std::string& s) { return std::stoi(s.substr(s.find('_') + 1)); };
  return number(built_for) <= number(device);
}

std::vector<char> packed_arguments(void** extra, const ExtraKeys& keys) {
  const char* buffer = nullptr;
  std::size_t size = 0;
  for (; extra != nullptr && extra[0] != keys.end; extra += 2) {
    require(extra[0] == keys.buffer || extra[0] == keys.size, Reason::invalid_value,
            "an unknown key in `extra`");
    if (extra[0] == keys.buffer) buffer = static_cast<const char*>(extra[1]);
    if (extra[0] == keys.size) size = *static_cast<const std::size_t*>(extra[1]);
  }
  require(buffer != nullptr || size == 0, Reason::invalid_value, "`extra` has no buffer");
  require(size <= kMaxArgumentBytes, Reason::invalid_value, "over 4 KiB of arguments");
  return {buffer, buffer + size};
}

/// Checks the arguments against the kernel's parameters.
std::vector<std::shared_ptr<Block>> blocks_named(const std::vector<char>& arguments,
                                                 const host::KernelEntry& kernel,
                                                 const Memory& memory) {
  std::vector<std::shared_ptr<Block>> blocks;
  std::size_t end = 0;
  for (const host::Parameter* parameter = kernel.parameters; parameter->size != 0; ++parameter) {
    const std::size_t offset = host::offset_after(end, parameter->size);
    end = offset + parameter->size;
    require(end <= arguments.size(), Reason::invalid_value, "too few bytes of arguments");
    const void* pointer = nullptr;
    if (parameter->is_pointer) std::memcpy(&pointer, &arguments[offset], sizeof pointer);
    if (pointer != nullptr) blocks.push_back(memory.holding(pointer, 0));
  }
  require(end == arguments.size(), Reason::invalid_value, "too many bytes of arguments");
  return blocks;
}

}  // namespace

std::mutex& simulation_mutex() {
  static std::mutex mutex;
  return mutex;
}

Handle new_handle() {
  static std::uintptr_t last = 0x1000;
  return reinterpret_cast<Handle>(++last);
}

bool SimulatedGpu::holds_nothing() const {
  return memory_.empty() && pinned_.empty() && modules_.empty() && streams_.empty() &&
         events_.empty();
}

Handle SimulatedGpu::load_module(const void* image, int driver_major) {
  fail_if_wanted(Call::build, Reason::out_of_memory);
  const std::optional<host::Image> parts = host::read_image(image);
  if (!parts || !runs_on(parts->target, target_) || parts->compiler_major > driver_major) {
    throw Refusal{Reason::invalid_image, {}};
  }
  return modules_.add(std::make_shared<const host::Module>(parts->library));
}

void SimulatedGpu::unload_module(Handle module) {
  const bool is_idle = modules_.take(module).use_count() == 1;
  std::erase_if(functions_, [](const auto& entry) { return entry.second.module.expired(); });
  require(is_idle, Reason::invalid_value, "one of its kernels is still queued");
}

Handle SimulatedGpu::find_function(Handle module, const char* name) {
  const host::KernelEntry* entry = modules_[module]->find(name);
  fail_if_wanted(Call::creation, Reason::out_of_memory);
  if (entry == nullptr) throw Refusal{Reason::not_found, {}};
  return functions_.emplace(new_handle(), Function{modules_[module], entry}).first->first;
}

const SimulatedGpu::Function& SimulatedGpu::live_function(Handle function) const {
  const auto found = functions_.find(function);
  require(found != functions_.end() && !found->second.module.expired(), Reason::invalid_handle,
          "not a function of a module that the current device has loaded");
  return found->second;
}

int SimulatedGpu::max_group_size(Handle function) const {
  live_function(function);
  return max_group_size_;
}

Handle SimulatedGpu::create_stream() {
  fail_if_wanted(Call::creation, Reason::out_of_memory);
  return streams_.add(std::make_shared<Stream>());
}

void SimulatedGpu::destroy_stream(Handle stream) {
  // The work goes on, and nothing can wait for it any more: its buffers stay in use for good.
  static auto* const kAbandoned = new std::vector<std::shared_ptr<Stream>>;
  if (auto taken = streams_.take(stream); !taken->is_idle()) kAbandoned->push_back(taken);
}

void SimulatedGpu::wait(Stream& stream, std::size_t length) {
  if (!stream.has_reached(length)) count_stall();
  stream.run_until(length);
  if (!fault_.empty()) throw Refusal{Reason::launch_failed, std::exchange(fault_, {})};
  fail_if_wanted(Call::wait, Reason::launch_failed);
}

Stream& SimulatedGpu::callers_stream(Handle stream) {
  return reinterpret_cast<std::uintptr_t>(stream) <= 1 ? *default_stream_ : *streams_[stream];
}

void SimulatedGpu::wait_for_stream(Handle stream) {
  wait(callers_stream(stream), callers_stream(stream).length());
}

void SimulatedGpu::stream_after_event(Handle stream, Handle event, unsigned flags) {
  require(flags == 0, Reason::invalid_value, "flags must be 0");
  if (const auto& point = events_[event].point) streams_[stream]->add_wait(point);
}

void SimulatedGpu::transfer(std::shared_ptr<Block> written, void* to, const Memory& source,
                            const void* from, std::size_t bytes, Handle stream) {
  Stream& queue = *streams_[stream];
  auto work = [=, held = std::move(written), read = source.holding(from, bytes)] {
    std::memcpy(to, from, bytes);
  };
  const std::size_t distance = std::abs(static_cast<char*>(to) - static_cast<const char*>(from));
  require(distance >= bytes, Reason::invalid_value, "the two ranges overlap");
  fail_if_wanted(Call::copy, Reason::out_of_memory);
  queue.add(std::move(work));
}

void SimulatedGpu::upload(void* to, const void* from, std::size_t bytes, Handle stream) {
  transfer(memory_.holding(to, bytes), to, pinned_, from, bytes, stream);
  if (bytes > kLargeUpload && has_fault("large-uploads")) {
    fill32(static_cast<char*>(to) + bytes / 8 * 8 - 8, 0, 2, stream);
  }
}

void SimulatedGpu::download(void* to, const void* from, std::size_t bytes, Handle stream) {
  // The target may be pageable. Neither vendor promises that such a copy is done on return.
  require(memory_.find(to, 0) == nullptr, Reason::invalid_value, "the target is on the device");
  transfer(pinned_.find(to, bytes), to, memory_, from, bytes, stream);
}

void SimulatedGpu::copy(void* to, const void* from, std::size_t bytes, Handle stream) {
  if (has_fault("device-copies")) return;
  transfer(memory_.holding(to, bytes), to, memory_, from, bytes, stream);
}

void SimulatedGpu::fill32(void* to, std::uint32_t value, std::size_t count, Handle stream) {
  Stream& queue = callers_stream(stream);
  require(reinterpret_cast<std::uintptr_t>(to) % sizeof value == 0, Reason::invalid_value,
          "the address is not a multiple of 4");
  auto work = [=, written = memory_.holding(to, count * sizeof value)] {
    std::fill_n(static_cast<std::uint32_t*>(to), count, value);
  };
  fail_if_wanted(Call::copy, Reason::out_of_memory);
  queue.add(std::move(work));
}

void SimulatedGpu::launch(Handle function, const LaunchShape& shape, Handle stream,
                          void** parameters, void** extra, const ExtraKeys& keys) {
  Stream& queue = *streams_[stream];
  const Function& kernel = live_function(function);
  const unsigned groups = shape.groups[0];
  const unsigned size = shape.group_size[0];
  require(groups >= 1 && groups <= INT32_MAX, Reason::invalid_value, "no such number of groups");
  require(size >= 1 && size <= static_cast<unsigned>(max_group_size_), Reason::invalid_value,
          "the group size is outside the kernel's limits");
  require(shape.groups[1] == 1 && shape.groups[2] == 1 && shape.group_size[1] == 1 &&
              shape.group_size[2] == 1 && shape.dynamic_local_bytes == 0 && parameters == nullptr,
          Reason::invalid_value,
          "only one dimension, static local memory and packed arguments are simulated");

  std::vector<char> arguments = packed_arguments(extra, keys);
  auto blocks = blocks_named(arguments, *kernel.entry, memory_);
  fail_if_wanted(Call::launch, Reason::launch_failed);
  queue.add([=, this, module = kernel.module.lock(), entry = kernel.entry] {
    static const Memory* running = nullptr;
    running = &memory_;
    std::string fault = module->run(*entry, arguments.data(), groups, size,
                                    [](const void* address, unsigned long bytes) {
                                      if (running->find(address, bytes)) count_bytes_loaded(bytes);
                                    });
    for (const std::shared_ptr<Block>& block : blocks) {
      if (!block->has_intact_margins()) fault = "it wrote outside a buffer";
    }
    if (!fault.empty()) fault_ = std::string("kernel ") + entry->name + ": " + fault;
  });
}

Handle SimulatedGpu::create_event(bool is_timed) {
  fail_if_wanted(Call::creation, Reason::out_of_memory);
  return events_.add({is_timed, nullptr});
}

void SimulatedGpu::record_event(Handle event, Handle stream) {
  Event& recorded = events_[event];
  recorded.point = streams_[stream]->add_point();
}

void SimulatedGpu::wait_for_event(Handle event) {
  if (const auto& point = events_[event].point) wait(*point->stream, point->length);
}

float SimulatedGpu::elapsed_time(Handle start, Handle end) {
  const auto time_of = [&](Handle handle) {
    const Event& event = events_[handle];
    require(event.is_timed && event.point, Reason::invalid_handle, "untimed or never recorded");
    if (!event.point->reached) throw Refusal{Reason::not_ready, "the event is not complete"};
    return *event.point->reached;
  };
  return std::chrono::duration<float, std::milli>(time_of(end) - time_of(start)).count();
}

}  // namespace keyfold::gpu::stand_in
