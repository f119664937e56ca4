#pragma once

#include <cstddef>

#include "core/backend.hpp"
#include "core/grouping/context.hpp"
#include "core/lookahead.hpp"
#include "core/states/states.hpp"

namespace keyfold::cpu {

/// What the CPU's sinks have in common: it cuts morsels into vectors, and has the next one fetched.
class VectorSink : public core::BackendSink {
 public:
  void consume(const core::Morsel& morsel) final;

 protected:
  explicit VectorSink(const core::Context& context);

  std::size_t rows_seen() const { return rows_seen_; }
  virtual bool is_worth_fetching(std::size_t /*column*/) const { return true; }

  /// A vector's long strings are copied before any table looks at its size. These tell whether
  /// there are too many bytes of them for that.
  bool is_too_long(const core::KeyLayout& layout, const core::KeyVector& keys) const;
  bool is_too_long(const core::ValueVector& values) const;

  /// Takes some of the first rows, and returns their number. 0 says that the vector is too long,
  /// and is to come again in halves. `rows_ahead` is as a morsel's.
  virtual std::size_t add(const core::RowRange& vector, std::size_t rows_ahead) = 0;

  const core::Context& context_;
  core::Lookahead lookahead_;

 private:
  void fetch(const core::RowRange& range);

  std::vector<std::size_t> columns_;           // Those whose values the grouping reads,
  std::vector<std::size_t> nullable_columns_;  // and those whose nulls it reads.
  std::size_t vector_rows_ = context_.tuning().vector_rows;
  std::size_t rows_seen_ = 0;
  bool has_fetched_ = false;  // The coming vector.
};

}  // namespace keyfold::cpu
