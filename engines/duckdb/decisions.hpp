#pragma once

#include <duckdb/main/extension/extension_loader.hpp>
#include <string>
#include <vector>

namespace keyfold_duckdb {

/// What became of one GROUP BY or DISTINCT.
struct Decision {
  std::string keys;
  std::string refusal;  ///< Empty if keyfold took it.
};

/// Keeps those of a connection's latest query that had any.
void record_decisions(duckdb::ClientContext& context, std::vector<Decision> decisions);
/// Adds `keyfold_decisions()`, which gives them as a table.
void register_decisions(duckdb::ExtensionLoader& loader);

}  // namespace keyfold_duckdb
