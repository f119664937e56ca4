#pragma once

#include <duckdb/main/config.hpp>

namespace keyfold_duckdb {

/// Adds the settings, and the passes that put keyfold's operator into a plan.
void register_optimizer(duckdb::DBConfig& config);

}  // namespace keyfold_duckdb
