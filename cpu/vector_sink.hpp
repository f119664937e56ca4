#pragma once

#include <cstddef>

#include "core/backend.hpp"
#include "core/context.hpp"
#include "core/keys/key_encoder.hpp"
#include "core/lookahead.hpp"
#include "core/states/value_reader.hpp"

namespace keyfold::cpu {

/// What the CPU's sinks have in common: it cuts morsels into vectors, reads their values, and has
/// the next vector fetched.
class VectorSink : public core::BackendSink {
 public:
  void consume(const core::Morsel& morsel) final;

 protected:
  explicit VectorSink(const core::Context& context)
      : context_(context), keys_(context), values_(context) {}

  /// `rows_ahead` is as a morsel's.
  virtual void add(const core::RowRange& vector, const core::ValueVector& values,
                   std::size_t rows_ahead) = 0;

  const core::Context& context_;
  core::Lookahead lookahead_;
  core::KeyEncoder keys_;

 private:
  core::ValueReader values_;
};

}  // namespace keyfold::cpu
