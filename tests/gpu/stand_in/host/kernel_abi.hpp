// What a kernel library and the code that runs it agree on. It is also compiled into each kernel
// library, where there are no standard headers.
#pragma once

namespace keyfold::gpu::stand_in::host {

struct Dimension {
  unsigned x;
};

/// The work item that is running.
struct WorkItem {
  Dimension local_id, local_size, group_id, group_count;
  void (*barrier)();
  /// May let other work items run first.
  void (*pause)();
  void (*fault)(const char* what);
  /// The lanes of its warp that are here now with an equal value.
  unsigned (*match)(unsigned long long value);
  /// The word of one of those, all of which must come.
  unsigned long long (*shuffle)(unsigned peers, unsigned long long word, unsigned lane);
  /// Told of each load, if the kernels were compiled for that.
  void (*load)(const void* address, unsigned long bytes);
};

struct Parameter {
  unsigned size;
  bool is_pointer;
};

constexpr unsigned offset_after(unsigned end, unsigned size) {
  return (end + size - 1) / size * size;
}

struct KernelEntry {
  const char* name;
  const Parameter* parameters;  ///< Up to one of size 0.
  void (*run)(const char* packed_arguments);
};

/// The one symbol that a kernel library exports, as `stand_in_library`.
struct Library {
  const KernelEntry* kernels;  ///< Up to one with no name.
  WorkItem* item;
  char* local_begin;
  char* local_end;
};

}  // namespace keyfold::gpu::stand_in::host
