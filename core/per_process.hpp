#pragma once

#include <unistd.h>

#include <atomic>
#include <memory>

namespace keyfold::core {

/// This process's one `State`. A forked child gets a new one, since the parent's may be locked by a
/// thread that the child lacks. None is destroyed: by then a driver may have shut down, or a thread
/// may still use it.
template <typename State>
State& per_process() {
  struct Instance {
    pid_t process = getpid();
    Instance* inherited = nullptr;  ///< Stays reachable, for leak checkers.
    State state;
  };
  static std::atomic<Instance*> latest = nullptr;

  Instance* instance = latest;
  if (instance != nullptr && instance->process == getpid()) return instance->state;
  auto fresh = std::make_unique<Instance>();
  fresh->inherited = instance;
  return (latest.compare_exchange_strong(instance, fresh.get()) ? fresh.release() : instance)
      ->state;
}

}  // namespace keyfold::core
