// DuckDB's types as keyfold sees them. Only the physical type matters: DuckDB's binder has already
// turned whatever else decides equality, such as a collation, into an expression.
#pragma once

#include <keyfold/arrow_abi.h>
#include <deque>
#include <duckdb/common/types.hpp>
#include <stdexcept>
#include <string>
#include <vector>

namespace keyfold_duckdb {

/// Says why DuckDB's own operator stays.
class Refusal : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// What is done with a column's values. Each use allows those before it.
enum class Use { carried, compared, ranked };

/// Throws `Refusal` unless keyfold does that as DuckDB does.
void require_use(const duckdb::LogicalType& type, Use use);
bool allows(const duckdb::LogicalType& type, Use use);

/// The types of a nested type's child vectors.
std::vector<duckdb::LogicalType> child_types(const duckdb::LogicalType& type);

/// The Arrow schema of columns of these types, for as long as it lives.
class InputSchema {
 public:
  explicit InputSchema(const std::vector<duckdb::LogicalType>& types);
  InputSchema(const InputSchema&) = delete;
  InputSchema& operator=(const InputSchema&) = delete;

  const ArrowSchema& get() const { return nodes_.front().schema; }

 private:
  struct Node {
    std::string format;
    std::string metadata;
    std::vector<ArrowSchema*> children;
    ArrowSchema schema{};
  };

  ArrowSchema* add(std::string format, std::string_view extension,
                   const std::vector<duckdb::LogicalType>& children);

  std::deque<Node> nodes_;
};

}  // namespace keyfold_duckdb
