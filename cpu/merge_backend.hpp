#pragma once

#include "core/backend.hpp"
#include "core/context.hpp"
#include "core/partitions/state_store.hpp"

namespace keyfold::cpu {

/// For input that is partial states already: it checks them and hands them to the store.
class MergeBackend final : public core::Backend {
 public:
  MergeBackend(const core::Context& context, core::StateStore& store, bool is_spillable)
      : context_(context), store_(store), is_spillable_(is_spillable) {}

  std::string_view device_id() const override;
  void describe(Stats& stats) const override;
  std::unique_ptr<core::BackendSink> make_sink() override;

 private:
  const core::Context& context_;
  core::StateStore& store_;
  const bool is_spillable_;
};

}  // namespace keyfold::cpu
