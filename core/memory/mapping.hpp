// Memory straight from the system: zeroed when first touched, in huge pages where its size allows.
#pragma once

#include <cstddef>

namespace keyfold::core {

inline constexpr std::size_t kHugePage = std::size_t{2} << 20;

/// Null if the system refuses.
std::byte* map_pages(std::size_t bytes) noexcept;
/// Lengthens a mapping, which may move. Null if the system refuses: then it is as it was.
std::byte* remap_pages(std::byte* pages, std::size_t bytes, std::size_t new_bytes) noexcept;
void unmap_pages(std::byte* pages, std::size_t bytes) noexcept;
/// Until a page is next written, the system may replace it with zeros.
void mark_reclaimable(std::byte* pages, std::size_t bytes) noexcept;

std::byte* align_up(void* address, std::size_t alignment);

}  // namespace keyfold::core
