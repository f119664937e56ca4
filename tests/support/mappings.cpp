#include "tests/support/mappings.hpp"

#include <sys/mman.h>

#include <atomic>
#include <cerrno>
#include <limits>

#include "keyfold/page_cache.hpp"

namespace keyfold::test::mappings {
namespace {

// Relaxed, so that counting does not order the library's threads and hide a race among them.
constexpr auto kRelaxed = std::memory_order_relaxed;

std::atomic<std::int64_t> mapped = 0;
std::atomic<std::int64_t> peak = 0;
std::atomic<std::int64_t> calls_until_refusal = 0;
std::atomic<std::int64_t> limit = std::numeric_limits<std::int64_t>::max();

void add(std::int64_t change) {
  const std::int64_t now = mapped.fetch_add(change, kRelaxed) + change;
  std::int64_t most = peak.load(kRelaxed);
  while (now > most && !peak.compare_exchange_weak(most, now, kRelaxed)) {
  }
}

bool refuses_this_call(std::size_t more) {
  const bool fits = mapped.load(kRelaxed) + static_cast<std::int64_t>(more) <= limit.load(kRelaxed);
  if (calls_until_refusal.fetch_sub(1, kRelaxed) != 1 && fits) return false;
  errno = ENOMEM;
  return true;
}

}  // namespace

std::int64_t bytes() {
  clear_page_cache();
  return mapped;
}

std::int64_t take_peak() { return peak.exchange(mapped); }
bool refuse(std::int64_t nth) { return calls_until_refusal.exchange(nth) > 0; }
void refuse_beyond(std::int64_t most) { limit = most; }

// NOLINTBEGIN(readability-identifier-naming): the linker's --wrap sets these names
extern "C" {

decltype(mmap) __real_mmap;
decltype(mremap) __real_mremap;
decltype(munmap) __real_munmap;

void* __wrap_mmap(void* hint, size_t size, int protection, int flags, int file, off_t offset) {
  if (refuses_this_call(size)) return MAP_FAILED;
  void* address = __real_mmap(hint, size, protection, flags, file, offset);
  if (address != MAP_FAILED) add(static_cast<std::int64_t>(size));
  return address;
}

void* __wrap_mremap(void* address, size_t size, size_t new_size, int flags, ...) {
  void* moved = refuses_this_call(new_size - size) ? MAP_FAILED
                                                   : __real_mremap(address, size, new_size, flags);
  if (moved != MAP_FAILED) add(static_cast<std::int64_t>(new_size - size));
  return moved;
}

int __wrap_munmap(void* address, size_t size) {
  add(-static_cast<std::int64_t>(size));
  return __real_munmap(address, size);
}
}
// NOLINTEND(readability-identifier-naming)

}  // namespace keyfold::test::mappings
