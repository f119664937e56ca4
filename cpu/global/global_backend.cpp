#include "cpu/global/global_backend.hpp"

#include "core/keys/key_encoder.hpp"
#include "core/states/value_reader.hpp"
#include "cpu/cpu_backend.hpp"
#include "cpu/vector_sink.hpp"

namespace keyfold::cpu {
namespace {

class GlobalSink final : public VectorSink {
 public:
  GlobalSink(const core::Context& context, GlobalSite& site)
      : VectorSink(context), keys_(context), values_(context), writer_(site.groups()) {}

  void close() override {}

 private:
  bool add(const core::RowRange& vector, std::size_t /*rows_ahead*/) override {
    const core::KeyVector keys = keys_.encode(vector);
    const core::ValueVector& values = values_.read(vector);
    // This table is never full.
    return !is_too_long(context_.plan().keys(), keys) && !is_too_long(values) &&
           writer_.add(keys, values, lookahead_);
  }

  core::KeyEncoder keys_;
  core::ValueReader values_;
  GlobalGroups::Writer writer_;
};

}  // namespace

std::string_view GlobalBackend::device_id() const { return kDeviceId; }

void GlobalBackend::describe(Stats& stats) const {
  stats.strategy = kName;
  stats.reason = "the strategy was forced";
  stats.updates = site_.updates();
  if (updates_ != Updates::automatic) {
    stats.updates = kUpdatesNames[static_cast<std::size_t>(updates_)];
  } else if (!stats.updates.empty()) {
    stats.reason += stats.updates == "hybrid"
                        ? "; threads shared states, since those outgrew the cache and had few rows"
                        : "; threads kept their own states, since those were few or had many rows";
  }
}

std::unique_ptr<core::BackendSink> GlobalBackend::make_sink() {
  return std::make_unique<GlobalSink>(context_, site_);
}

}  // namespace keyfold::cpu
