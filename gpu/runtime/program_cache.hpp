#pragma once

#include <cstddef>
#include <memory>
#include <string>

#include "gpu/runtime/device.hpp"

namespace keyfold::gpu {

/// More than the query shapes that an application cycles through, and few enough that their code
/// is a small part of a device's memory.
constexpr std::size_t kProgramsInMemory = 64;

/// The program for `source`: from memory, else from a binary on disk, else compiled and kept in
/// both. Threads that ask for the same one share one build. No state of the disk makes it fail.
std::shared_ptr<Program> build_program(Device& device, const std::string& source);

/// Empties the cache in memory. For tests.
void forget_programs();

}  // namespace keyfold::gpu
