#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "keyfold/result.hpp"

namespace keyfold::test {

/// Calls `work(0)` to `work(count - 1)` together, each on a new thread, and waits for them all.
/// Then throws what the first of them threw, if any did.
void on_threads(std::size_t count, const std::function<void(std::size_t)>& work);

/// The rest of a stream, read by several threads at once.
std::vector<Batch> read_together(ResultStream& groups, std::size_t readers);

}  // namespace keyfold::test
