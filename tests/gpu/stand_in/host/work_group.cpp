#include "tests/gpu/stand_in/host/work_group.hpp"

#include <sys/mman.h>
#include <ucontext.h>

#include <array>
#include <cstddef>
#include <new>

namespace keyfold::gpu::stand_in::host {
namespace {

constexpr std::size_t kMaxGroupSize = 1024;
/// CUDA's limit on a work item's private memory, and room for calls. Only touched pages cost.
constexpr std::size_t kStackBytes = (512 + 64) << 10;
/// Often enough for lost races in any test, and seldom enough that retries do not dominate.
constexpr unsigned kSwapsPerPause = 7;

/// Where a fibre goes on. swapcontext would do, but for a system call at each switch.
using Resumption = std::array<void*, 8>;

enum class State { runnable, at_barrier, finished };

struct Fibre {
  Resumption resumption;
  State state;
  bool has_stack;
};

struct Group {
  const KernelEntry* kernel;
  const char* arguments;
  const char* fault;
  unsigned swaps;
  Resumption scheduler;
  Fibre* running;
  std::array<Fibre, kMaxGroupSize> fibres;  ///< Kept from launch to launch.
} group;

[[gnu::noinline, noreturn]] void resume(Resumption& place) { __builtin_longjmp(place.data(), 1); }

[[gnu::noinline]] void suspend(State state) {
  group.running->state = state;
  if (__builtin_setjmp(group.running->resumption.data()) == 0) resume(group.scheduler);
}

[[noreturn]] void fibre_main() {
  for (;;) {
    group.kernel->run(group.arguments);
    suspend(State::finished);
  }
}

[[gnu::noinline]] void start_on_new_stack(Fibre& fibre) {
  void* stack = mmap(nullptr, kStackBytes, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
  if (stack == MAP_FAILED) throw std::bad_alloc();
  fibre.has_stack = true;
  ucontext_t context;
  getcontext(&context);
  context.uc_stack.ss_sp = stack;
  // Tops that are whole pages apart would all compete for the same cache lines.
  context.uc_stack.ss_size = kStackBytes - (&fibre - group.fibres.data()) % 64 * 64;
  context.uc_link = nullptr;
  makecontext(&context, fibre_main, 0);
  setcontext(&context);
}

[[gnu::noinline]] void give_turn(Fibre& fibre) {
  group.running = &fibre;
  if (__builtin_setjmp(group.scheduler.data()) != 0) return;
  if (fibre.has_stack) resume(fibre.resumption);
  start_on_new_stack(fibre);
}

/// Runs until every work item has finished or reached a barrier. Returns how many are at one.
unsigned run_to_barrier(WorkItem& item) {
  unsigned waiting = 0;
  for (bool has_paused = true; has_paused;) {
    has_paused = false;
    for (unsigned id = 0; id < item.local_size.x; ++id) {
      Fibre& fibre = group.fibres[id];
      if (fibre.state != State::runnable) continue;
      item.local_id.x = id;
      give_turn(fibre);
      has_paused = has_paused || fibre.state == State::runnable;
      waiting += fibre.state == State::at_barrier ? 1 : 0;
    }
  }
  return waiting;
}

}  // namespace

const char* run_work_group(const KernelEntry& kernel, const char* arguments, WorkItem& item) {
  group.kernel = &kernel;
  group.arguments = arguments;
  group.fault = nullptr;
  item.barrier = [] { suspend(State::at_barrier); };
  item.pause = [] {
    if (++group.swaps % kSwapsPerPause == 0) suspend(State::runnable);
  };
  item.fault = [](const char* what) { group.fault = what; };

  const unsigned size = item.local_size.x;
  for (unsigned id = 0; id < size; ++id) group.fibres[id].state = State::runnable;
  while (const unsigned waiting = run_to_barrier(item)) {
    if (waiting != size) group.fault = "not every work item reached a barrier";
    for (unsigned id = 0; id < size; ++id) {
      if (group.fibres[id].state == State::at_barrier) group.fibres[id].state = State::runnable;
    }
  }
  return group.fault;
}

}  // namespace keyfold::gpu::stand_in::host
