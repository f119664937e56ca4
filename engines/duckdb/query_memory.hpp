#pragma once

#include <duckdb/main/client_context.hpp>
#include <keyfold/options.hpp>
#include <memory>

namespace keyfold_duckdb {

/// The memory of all keyfold's operators in one query: a pool that DuckDB grants and counts.
/// Thread- safe.
class QueryMemory {
 public:
  /// It lasts for as long as an operator holds it.
  static std::shared_ptr<QueryMemory> of(duckdb::ClientContext& context);
  /// Throws `Refusal` if keyfold could not keep to DuckDB's settings for memory and files.
  static void check_settings(duckdb::ClientContext& context);

  explicit QueryMemory(duckdb::ClientContext& context);

  /// Sets the pool, the folder to spill to, and as many threads as the memory can feed.
  void apply_to(keyfold::Options& options) const;
  /// Spills what DuckDB has meanwhile promised to other operators.
  void keep_to_share() const;

 private:
  class Source;

  duckdb::ClientContext& context_;
  const std::shared_ptr<Source> source_;
  const keyfold::MemoryPool pool_;
};

}  // namespace keyfold_duckdb
