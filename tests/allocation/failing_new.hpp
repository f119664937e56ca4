#pragma once

#include <cstdint>

/// This program's `operator new`, which serves the C++ runtime too.
namespace keyfold::test::failing_new {

enum class Failure { once, from_then_on };

/// Makes the `nth` call from now throw, on whichever thread.
void arm(std::int64_t nth, Failure failure);
/// Returns whether a call has thrown.
bool disarm();
/// Blocks that are not yet deleted.
std::int64_t live_blocks();

}  // namespace keyfold::test::failing_new
