#include "core/memory/mapping.hpp"

#include <sys/mman.h>

#include <cerrno>
#include <cstdint>
#include <cstring>

#include "core/word.hpp"

namespace keyfold::core {
namespace {

void ask_for_huge_pages([[maybe_unused]] void* pages, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  if (bytes >= kHugePage) madvise(pages, bytes, MADV_HUGEPAGE);
#endif
}

std::byte* map_anywhere(std::size_t bytes) {
  void* mapped = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return mapped == MAP_FAILED ? nullptr : static_cast<std::byte*>(mapped);
}

/// Cuts the highest aligned part from a longer mapping.
std::byte* map_aligned(std::size_t bytes) {
  std::byte* mapped = map_anywhere(bytes + kHugePage);
  if (mapped == nullptr) return nullptr;
  std::byte* aligned = align_up(mapped + 1, kHugePage);
  const auto before = static_cast<std::size_t>(aligned - mapped);
  munmap(mapped, before);
  if (before < kHugePage) munmap(aligned + bytes, kHugePage - before);
  return aligned;
}

}  // namespace

// A process may have about 65,000 mappings, and the kernel joins only those that touch. It puts a
// new one right below the last, or in a hole that fits, so after one aligned mapping most are.
std::byte* map_pages(std::size_t bytes) noexcept {
  std::byte* pages = map_anywhere(bytes);
  if (pages == nullptr || bytes < kHugePage) return pages;
  if (pages != align_up(pages, kHugePage)) {
    munmap(pages, bytes);
    pages = map_aligned(bytes);
  }
  if (pages != nullptr) ask_for_huge_pages(pages, bytes);
  return pages;
}

std::byte* remap_pages(std::byte* pages, std::size_t bytes, std::size_t new_bytes) noexcept {
// ThreadSanitizer does not follow a mapping that moves.
#if defined(MREMAP_MAYMOVE) && !defined(__SANITIZE_THREAD__)
  if (void* moved = mremap(pages, bytes, new_bytes, MREMAP_MAYMOVE); moved != MAP_FAILED) {
    ask_for_huge_pages(moved, new_bytes);
    return static_cast<std::byte*>(moved);
  }
  if (errno != EFAULT) return nullptr;  // Pages from the cache may be of several mappings.
#endif
  std::byte* copy = map_pages(new_bytes);
  if (copy == nullptr) return nullptr;
  std::memcpy(copy, pages, bytes);
  unmap_pages(pages, bytes);
  return copy;
}

void mark_reclaimable(std::byte* pages, std::size_t bytes) noexcept {
  madvise(pages, bytes, MADV_FREE);
}

void unmap_pages(std::byte* pages, std::size_t bytes) noexcept { munmap(pages, bytes); }

std::byte* align_up(void* address, std::size_t alignment) {
  const auto at = reinterpret_cast<std::uintptr_t>(address);
  return static_cast<std::byte*>(address) + (round_up(at, alignment) - at);
}

}  // namespace keyfold::core
