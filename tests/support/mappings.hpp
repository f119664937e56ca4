#pragma once

#include <cstdint>

/// The library's calls of mmap, mremap and munmap, which the linker sends through here.
/// LeakSanitizer does not see that memory.
namespace keyfold::test::mappings {

/// Empties the page cache, and returns the bytes that are still mapped.
std::int64_t bytes();
/// The most bytes that have been mapped since the last call.
std::int64_t take_peak();
/// Makes the `nth` mmap from now fail, or none if 0. Returns whether the last such failure is still
/// to come.
bool refuse(std::int64_t nth);
/// Makes every call fail that would take the mapped bytes over `most`.
void refuse_beyond(std::int64_t most);

}  // namespace keyfold::test::mappings
