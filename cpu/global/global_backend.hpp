#pragma once

#include <memory>

#include "core/backend.hpp"
#include "core/context.hpp"
#include "cpu/global/global_site.hpp"

namespace keyfold::cpu {

/// All rows go through one table that all threads share, with no shortcut in front of it.
class GlobalBackend final : public core::Backend {
 public:
  static constexpr std::string_view kName = "global";

  GlobalBackend(const core::Context& context, core::StateStore& store,
                const GlobalGroups::Settings& settings)
      : context_(context), updates_(settings.updates), site_(context, store, settings) {}

  std::string_view device_id() const override;
  void describe(Stats& stats) const override;
  std::unique_ptr<core::BackendSink> make_sink() override;
  void finish() override { site_.finish(); }
  void abandon() noexcept override { site_.abandon(); }

 private:
  const core::Context& context_;
  const Updates updates_;
  GlobalSite site_;
};

}  // namespace keyfold::cpu
