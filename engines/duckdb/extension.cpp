// The entry point that DuckDB's LOAD calls.

#include <duckdb/main/database.hpp>
#include <duckdb/main/extension/extension_loader.hpp>

#include "decisions.hpp"
#include "held_distinct.hpp"
#include "optimizer.hpp"

extern "C" [[gnu::visibility("default")]] void keyfold_duckdb_cpp_init(
    duckdb::ExtensionLoader& loader) {
  keyfold_duckdb::register_holding_function(loader);
  keyfold_duckdb::register_decisions(loader);
  keyfold_duckdb::register_optimizer(duckdb::DBConfig::GetConfig(loader.GetDatabaseInstance()));
}
