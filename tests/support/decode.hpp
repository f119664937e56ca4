#pragma once

#include <vector>

#include "keyfold/arrow.hpp"
#include "tests/support/frame.hpp"

namespace keyfold::test {

/// What keyfold sent, as plain values. Throws std::runtime_error unless it is valid Arrow, with
/// aligned buffers and exact null counts.
Frame decode(const ArrowSchema& schema, const std::vector<Batch>& batches);
Frame decode(const ArrowSchema& schema, const ArrowArray& batch);

/// Reads a stream to its end. Throws std::runtime_error with the stream's message if it fails.
std::vector<Batch> read_batches(Stream& stream);
Frame decode(Stream stream);

}  // namespace keyfold::test
