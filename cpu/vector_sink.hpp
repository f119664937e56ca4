#pragma once

#include <cstddef>

#include "core/backend.hpp"
#include "core/context.hpp"
#include "core/lookahead.hpp"

namespace keyfold::cpu {

/// What the CPU's sinks have in common: it cuts morsels into vectors, and has the next one fetched.
class VectorSink : public core::BackendSink {
 public:
  void consume(const core::Morsel& morsel) final;

 protected:
  explicit VectorSink(const core::Context& context) : context_(context) {}

  /// `rows_ahead` is as a morsel's.
  virtual void add(const core::RowRange& vector, std::size_t rows_ahead) = 0;

  const core::Context& context_;
  core::Lookahead lookahead_;
};

}  // namespace keyfold::cpu
