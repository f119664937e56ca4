#include "gpu/runtime/program_cache.hpp"

#include <algorithm>
#include <list>
#include <mutex>

#include "core/per_process.hpp"
#include "gpu/runtime/binary_cache.hpp"
#include "keyfold/error.hpp"

namespace keyfold::gpu {
namespace {

struct Entry {
  std::shared_ptr<Device> device;
  std::string source;
  std::mutex building;
  std::shared_ptr<Program> program;  ///< Null until a build succeeds.
};

struct RecentPrograms {
  std::mutex mutex;
  std::list<std::shared_ptr<Entry>> entries;  ///< The latest first.
};

std::shared_ptr<Entry> entry_for(Device& device, const std::string& source) {
  std::shared_ptr<Entry> evicted;  // Unloading may wait for the device, so it follows the unlock.
  auto& [mutex, entries] = core::per_process<RecentPrograms>();
  const std::lock_guard lock(mutex);
  const auto found = std::find_if(entries.begin(), entries.end(), [&](const auto& entry) {
    return entry->device.get() == &device && entry->source == source;
  });
  if (found != entries.end()) {
    entries.splice(entries.begin(), entries, found);
    return entries.front();
  }

  auto entry = std::make_shared<Entry>();
  entry->device = device.shared_from_this();
  entry->source = source;
  entries.push_front(entry);
  if (entries.size() > kProgramsInMemory) {
    evicted = std::move(entries.back());
    entries.pop_back();
  }
  return entry;
}

std::shared_ptr<Program> load_or_compile(Device& device, const std::string& source) {
  const CachedBinary cached(device.info(), source);
  try {
    if (const auto binary = cached.read()) return device.load(*binary);
  } catch (const Error&) {
    // The driver no longer takes it. The new one replaces it.
  }
  std::shared_ptr<Program> program = device.compile(source);
  try {
    if (const auto binary = program->binary(); !binary.empty()) cached.write(binary);
  } catch (const Error&) {
    // The program runs all the same.
  }
  return program;
}

}  // namespace

std::shared_ptr<Program> build_program(Device& device, const std::string& source) {
  const std::shared_ptr<Entry> entry = entry_for(device, source);
  const std::lock_guard lock(entry->building);
  if (!entry->program) entry->program = load_or_compile(device, source);
  return entry->program;
}

void forget_programs() {
  auto& [mutex, entries] = core::per_process<RecentPrograms>();
  const std::lock_guard lock(mutex);
  entries.clear();
}

}  // namespace keyfold::gpu
