#include "core/memory/mapping.hpp"

#include <sys/mman.h>

#include "core/word.hpp"

namespace keyfold::core {
namespace {

void ask_for_huge_pages([[maybe_unused]] void* pages, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  if (bytes >= kHugePage) madvise(pages, bytes, MADV_HUGEPAGE);
#endif
}

}  // namespace

std::byte* map_pages(std::size_t bytes) noexcept {
  const std::size_t slack = bytes >= kHugePage ? kHugePage : 0;
  void* mapped =
      mmap(nullptr, bytes + slack, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) return nullptr;
  if (slack == 0) return static_cast<std::byte*>(mapped);
  std::byte* aligned = align_up(mapped, kHugePage);
  const auto before = static_cast<std::size_t>(aligned - static_cast<std::byte*>(mapped));
  if (before > 0) munmap(mapped, before);
  munmap(aligned + bytes, slack - before);
  ask_for_huge_pages(aligned, bytes);
  return aligned;
}

std::byte* remap_pages(std::byte* pages, std::size_t bytes, std::size_t new_bytes) noexcept {
// ThreadSanitizer does not follow a mapping that moves.
#if defined(MREMAP_MAYMOVE) && !defined(__SANITIZE_THREAD__)
  void* moved = mremap(pages, bytes, new_bytes, MREMAP_MAYMOVE);
  if (moved == MAP_FAILED) return nullptr;
  ask_for_huge_pages(moved, new_bytes);
  return static_cast<std::byte*>(moved);
#else
  std::byte* moved = map_pages(new_bytes);
  if (moved == nullptr) return nullptr;
  std::memcpy(moved, pages, bytes);
  unmap_pages(pages, bytes);
  return moved;
#endif
}

void unmap_pages(std::byte* pages, std::size_t bytes) noexcept { munmap(pages, bytes); }

std::byte* align_up(void* address, std::size_t alignment) {
  const auto at = reinterpret_cast<std::uintptr_t>(address);
  return static_cast<std::byte*>(address) + (round_up(at, alignment) - at);
}

}  // namespace keyfold::core
