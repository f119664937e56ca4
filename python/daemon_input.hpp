#pragma once

#include <nanobind/nanobind.h>

#include "python/capsules.hpp"

namespace keyfold::python {

/// Prepares a stream for being read on a thread that Python does not wait for when it exits.
///
/// An exiting Python ends any other thread that asks for the GIL, by unwinding it. A producer asks
/// for it to run a generator and to release Python's buffers, and pyarrow aborts the process if it
/// is unwound there. So the exit waits a moment for the calls into a producer that have begun, and
/// a thread that would begin one sleeps until the process is gone.
void guard_against_exit(AnyStream& stream);

/// Registers what tells those streams of the exit.
void watch_for_exit();

}  // namespace keyfold::python
