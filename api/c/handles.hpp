// What is behind the C API's opaque handles.
#pragma once

#include <string_view>

#include "api/c/boundary.hpp"
#include "keyfold/keyfold.h"
#include "keyfold/keyfold.hpp"

struct KeyfoldQuery {
  static constexpr std::string_view kName = "query";
  keyfold::Query value;
};

struct KeyfoldCancelToken {
  keyfold::CancelToken value;
};

struct KeyfoldMemoryPool {
  static constexpr std::string_view kName = "pool";
  keyfold::MemoryPool value;
};

struct KeyfoldResult {
  static constexpr std::string_view kName = "result";
  keyfold::Result value;
};

struct KeyfoldResultStream {
  static constexpr std::string_view kName = "stream";
  keyfold::ResultStream value;
};

struct KeyfoldAggregation {
  static constexpr std::string_view kName = "aggregation";
  keyfold::Aggregation value;
};

struct KeyfoldSink {
  static constexpr std::string_view kName = "sink";
  keyfold::Sink value;
};

struct KeyfoldTable {
  static constexpr std::string_view kName = "table";
  keyfold::Table value;
};

namespace keyfold::c {

/// The object behind a handle, unless that is null.
template <typename Handle>
auto& unwrap(Handle* handle) {
  return required(handle, Handle::kName)->value;
}

}  // namespace keyfold::c
