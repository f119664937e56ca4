// The process's cache of freed pages, which spares the next aggregation their page faults. The
// system may take them back whenever it runs short. These calls are thread-safe.
#pragma once

#include <cstdint>

#include "keyfold/export.hpp"

namespace keyfold {

/// The default is 1 GiB, and 0 turns the cache off. An aggregation also holds it to a sixteenth of
/// its own memory limit.
KEYFOLD_API void set_page_cache_limit(std::uint64_t bytes) noexcept;
/// Returns its pages to the system now.
KEYFOLD_API void clear_page_cache() noexcept;
KEYFOLD_API std::uint64_t page_cache_bytes() noexcept;

}  // namespace keyfold
