#include "tests/gpu/stand_in/host/work_group.hpp"

#include <sys/mman.h>
#include <ucontext.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <new>
#include <span>

namespace keyfold::gpu::stand_in::host {
namespace {

constexpr std::size_t kMaxGroupSize = 1024;
constexpr unsigned kLanes = 32;
/// CUDA's limit on a work item's private memory, and room for calls. Only touched pages cost.
constexpr std::size_t kStackBytes = (512 + 64) << 10;
/// Often enough for lost races in any test, and seldom enough that retries do not dominate.
constexpr unsigned kSwapsPerPause = 7;

/// Where a fibre goes on. swapcontext would do, but for a system call at each switch.
using Resumption = std::array<void*, 8>;

enum class State { runnable, at_barrier, at_match, at_shuffle, finished };

struct Fibre {
  Resumption resumption;
  State state;
  bool has_stack;
  // What it brings to a match or a shuffle, and what it gets.
  unsigned long long word;
  unsigned peers;
  unsigned source_lane;
  unsigned long long answer;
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

unsigned long long meet(State state, unsigned long long word) {
  group.running->word = word;
  suspend(state);
  return group.running->answer;
}

/// Answers the lanes of a warp that are at a match, and the peers that have all come to a shuffle.
/// Returns whether there were any.
bool answer_lanes(std::span<Fibre> warp) {
  const auto lanes_that = [&](const auto& holds) {
    unsigned lanes = 0;
    for (unsigned lane = 0; lane < warp.size(); ++lane)
      lanes |= unsigned{holds(warp[lane])} << lane;
    return lanes;
  };
  const unsigned shuffling = lanes_that([](auto& lane) { return lane.state == State::at_shuffle; });
  unsigned answered = 0;
  for (Fibre& fibre : warp) {
    if (fibre.state == State::at_match) {
      fibre.answer = lanes_that(
          [&](auto& other) { return other.state == State::at_match && other.word == fibre.word; });
    } else if (fibre.state == State::at_shuffle && (fibre.peers & ~shuffling) == 0) {
      if ((fibre.peers >> fibre.source_lane & 1) == 0) group.fault = "a shuffle from no peer";
      fibre.answer = warp[fibre.source_lane % warp.size()].word;
    } else {
      continue;
    }
    answered |= 1U << (&fibre - warp.data());
  }
  for (unsigned lane = 0; lane < warp.size(); ++lane) {
    if ((answered >> lane & 1) != 0) warp[lane].state = State::runnable;
  }
  return answered != 0;
}

/// Runs until every work item has finished or reached a barrier. Returns how many are at one.
unsigned run_to_barrier(WorkItem& item) {
  const std::span fibres(group.fibres.data(), item.local_size.x);
  for (bool can_go_on = true; can_go_on;) {
    can_go_on = false;
    for (unsigned id = 0; id < fibres.size(); ++id) {
      if (fibres[id].state != State::runnable) continue;
      item.local_id.x = id;
      give_turn(fibres[id]);
      can_go_on |= fibres[id].state == State::runnable;
    }
    for (std::size_t first = 0; first < fibres.size(); first += kLanes) {
      can_go_on |=
          answer_lanes(fibres.subspan(first, std::min<std::size_t>(kLanes, fibres.size() - first)));
    }
  }
  if (std::ranges::count(fibres, State::at_shuffle, &Fibre::state) > 0) {
    group.fault = "not every peer reached a shuffle";
  }
  return std::ranges::count(fibres, State::at_barrier, &Fibre::state);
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
  item.match = [](unsigned long long value) -> unsigned { return meet(State::at_match, value); };
  item.shuffle = [](unsigned peers, unsigned long long word, unsigned lane) {
    group.running->peers = peers;
    group.running->source_lane = lane;
    return meet(State::at_shuffle, word);
  };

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
