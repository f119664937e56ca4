#include "tests/gpu/stand_in/host/module.hpp"

#include <dlfcn.h>

#include <algorithm>

#include "tests/gpu/stand_in/host/work_group.hpp"
#include "tests/gpu/stand_in/refusal.hpp"
#include "tests/gpu/stand_in/scratch_folder.hpp"

namespace keyfold::gpu::stand_in::host {

Module::Module(std::string_view library) {
  const ScratchFolder folder;
  const std::filesystem::path file = folder.path() / "kernels.so";
  write_file(file, library);
  void* handle = dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (handle == nullptr) throw Refusal{Reason::invalid_image, dlerror()};
  handle_.reset(handle, dlclose);
  library_ = static_cast<const Library*>(dlsym(handle, "stand_in_library"));
}

const KernelEntry* Module::find(std::string_view name) const {
  const KernelEntry* entry = library_->kernels;
  while (entry->name != nullptr && entry->name != name) ++entry;
  return entry->name != nullptr ? entry : nullptr;
}

std::string Module::run(const KernelEntry& kernel, const char* arguments, unsigned groups,
                        unsigned group_size, void (*on_load)(const void*, unsigned long)) const {
  WorkItem& item = *library_->item;
  item.load = on_load;
  item.local_size.x = group_size;
  item.group_count.x = groups;
  // Last first, since nothing promises an order.
  for (item.group_id.x = groups; item.group_id.x-- != 0;) {
    std::fill(library_->local_begin, library_->local_end, '\x5A');
    if (const char* fault = run_work_group(kernel, arguments, item)) return fault;
  }
  return {};
}

}  // namespace keyfold::gpu::stand_in::host
