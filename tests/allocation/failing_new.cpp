#include "tests/allocation/failing_new.hpp"

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdlib>
#include <limits>
#include <new>

namespace keyfold::test::failing_new {
namespace {

constexpr std::int64_t kNever = std::numeric_limits<std::int64_t>::max();

std::atomic<std::int64_t> calls_left = kNever;
std::atomic<bool> stays_failing = false;
std::atomic<std::int64_t> live = 0;

void* allocate(std::size_t bytes, std::size_t alignment) {
  const std::int64_t left = --calls_left;
  void* block = nullptr;
  if (left == 0 || (left < 0 && stays_failing) ||
      posix_memalign(&block, std::max(alignment, sizeof block), bytes) != 0) {
    throw std::bad_alloc();
  }
  ++live;
  return block;
}

void release(void* block) {
  live -= block == nullptr ? 0 : 1;
  std::free(block);
}

}  // namespace

void arm(std::int64_t nth, Failure failure) {
  stays_failing = failure == Failure::from_then_on;
  calls_left = nth;
}

bool disarm() { return calls_left.exchange(kNever) <= 0; }
std::int64_t live_blocks() { return live; }

}  // namespace keyfold::test::failing_new

namespace failing_new = keyfold::test::failing_new;

void* operator new(std::size_t bytes) {
  return failing_new::allocate(bytes, alignof(std::max_align_t));
}
void* operator new(std::size_t bytes, std::align_val_t alignment) {
  return failing_new::allocate(bytes, static_cast<std::size_t>(alignment));
}
// A sanitizer would put its own in place of the one that calls the first.
void* operator new(std::size_t bytes, const std::nothrow_t& /*tag*/) noexcept {
  try {
    return operator new(bytes);
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}
void operator delete(void* block) noexcept { failing_new::release(block); }
void operator delete(void* block, std::size_t /*bytes*/) noexcept { failing_new::release(block); }
void operator delete(void* block, std::align_val_t /*alignment*/) noexcept {
  failing_new::release(block);
}
void operator delete(void* block, std::size_t /*bytes*/, std::align_val_t /*alignment*/) noexcept {
  failing_new::release(block);
}
