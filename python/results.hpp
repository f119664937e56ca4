#pragma once

#include <nanobind/nanobind.h>

#include <memory>
#include <string_view>
#include <utility>

#include "keyfold/result.hpp"

namespace keyfold::python {

/// Python's `Batch`.
struct ResultBatch {
  std::shared_ptr<const Schema> schema;
  std::shared_ptr<const Batch> batch;
};

/// Python's `ResultStream`. It refuses a second reader, who would silently miss groups.
class OnePassStream {
 public:
  explicit OnePassStream(ResultStream stream) noexcept : stream_(std::move(stream)) {}

  const ResultStream& peek() const noexcept { return stream_; }
  /// The stream, for its one reader. The GIL keeps two threads from both getting it.
  ResultStream& claim();

 private:
  ResultStream stream_;
  bool claimed_ = false;
};

/// Text that quotes the user's data, which need not be valid UTF-8.
nanobind::str to_text(std::string_view bytes);

/// Adds `Result`, `ResultStream`, `Stats`, `Progress` and the batches of a stream.
void bind_results(nanobind::module_& module);

}  // namespace keyfold::python
