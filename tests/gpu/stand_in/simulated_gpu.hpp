#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>

#include "tests/gpu/stand_in/host/module.hpp"
#include "tests/gpu/stand_in/memory.hpp"
#include "tests/gpu/stand_in/refusal.hpp"
#include "tests/gpu/stand_in/stream.hpp"

namespace keyfold::gpu::stand_in {

/// An opaque number, unique in the process, so that a stale or foreign one is always noticed.
using Handle = void*;
Handle new_handle();

template <typename Object>
class HandleTable {
 public:
  explicit HandleTable(const char* kind) : kind_(kind) {}

  Handle add(Object object) {
    count_handles(kind_, 1);
    return objects_.emplace(new_handle(), std::move(object)).first->first;
  }

  Object& operator[](Handle handle) {
    if (objects_.contains(handle)) return objects_.at(handle);
    throw Refusal{Reason::invalid_handle,
                  std::string("not a live ") + kind_ + " of the current device"};
  }

  Object take(Handle handle) {
    Object object = std::move((*this)[handle]);
    objects_.erase(handle);
    count_handles(kind_, -1);
    return object;
  }

  bool empty() const { return objects_.empty(); }

 private:
  const char* kind_;
  std::map<Handle, Object> objects_;
};

struct LaunchShape {
  unsigned groups[3];
  unsigned group_size[3];
  unsigned dynamic_local_bytes;
};

/// The values that a vendor puts between the entries of a launch's `extra` list.
struct ExtraKeys {
  void* buffer;
  void* size;
  void* end;
};

/// What CUDA and HIP have in common, for one device. Methods throw a `Refusal`.
class SimulatedGpu {
 public:
  static constexpr int kComputeUnits = 4;
  static constexpr std::size_t kMemory = std::size_t{32} << 30;

  SimulatedGpu(std::string target, int max_group_size)
      : target_(std::move(target)), max_group_size_(max_group_size) {}

  const std::string& target() const { return target_; }
  bool holds_nothing() const;

  Memory& memory() { return memory_; }
  Memory& pinned() { return pinned_; }

  /// Refuses the output of a compiler whose major version is beyond the driver's.
  Handle load_module(const void* image, int driver_major);
  void unload_module(Handle module);
  Handle find_function(Handle module, const char* name);
  int max_group_size() const { return max_group_size_; }
  int max_group_size(Handle function) const;

  Handle create_stream();
  void destroy_stream(Handle stream);
  void wait_for_stream(Handle stream);
  void stream_after_event(Handle stream, Handle event, unsigned flags);

  void upload(void* to, const void* from, std::size_t bytes, Handle stream);
  void download(void* to, const void* from, std::size_t bytes, Handle stream);
  void copy(void* to, const void* from, std::size_t bytes, Handle stream);
  void fill32(void* to, std::uint32_t value, std::size_t count, Handle stream);
  void launch(Handle function, const LaunchShape& shape, Handle stream, void** parameters,
              void** extra, const ExtraKeys& keys);

  Handle create_event(bool is_timed);
  void destroy_event(Handle event) { events_.take(event); }
  void record_event(Handle event, Handle stream);
  void wait_for_event(Handle event);
  float elapsed_time(Handle start, Handle end);

 private:
  struct Function {
    std::weak_ptr<const host::Module> module;
    const host::KernelEntry* entry;
  };
  struct Event {
    bool is_timed;
    std::shared_ptr<const Point> point;
  };

  /// Also takes the default stream, by HIP's name for it (0) or by CUDA's (1).
  Stream& callers_stream(Handle stream);
  const Function& live_function(Handle function) const;
  void transfer(std::shared_ptr<Block> written, void* to, const Memory& source, const void* from,
                std::size_t bytes, Handle stream);
  void wait(Stream& stream, std::size_t length);

  std::string target_;
  int max_group_size_;
  Memory memory_{Memory::Place::device, kMemory};
  Memory pinned_{Memory::Place::host, kMemory};
  HandleTable<std::shared_ptr<const host::Module>> modules_{"program"};
  HandleTable<std::shared_ptr<Stream>> streams_{"queue"};
  std::shared_ptr<Stream> default_stream_ = std::make_shared<Stream>();
  HandleTable<Event> events_{"marker"};
  std::map<Handle, Function> functions_;  ///< They are never released, but die with their module.
  std::string fault_;                     ///< Of a kernel, until a wait reports it.
};

}  // namespace keyfold::gpu::stand_in
