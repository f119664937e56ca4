// keyfold as a node of an Acero plan, in place of Acero's "aggregate".
#pragma once

#include <arrow/acero/options.h>
#include <arrow/status.h>

#include <utility>

#include "keyfold/keyfold.hpp"

namespace keyfold_acero {

struct KeyfoldNodeOptions : arrow::acero::ExecNodeOptions {
  /// `options.threads` is by default the size of the plan's thread pool.
  explicit KeyfoldNodeOptions(keyfold::Query query, keyfold::Options options = {})
      : query(std::move(query)), options(std::move(options)) {}

  keyfold::Query query;
  keyfold::Options options;
};

/// Lets a `Declaration` name the node "keyfold". Call it once.
arrow::Status register_node();

}  // namespace keyfold_acero
