#include "cpu/merge_backend.hpp"

#include "core/partitions/store_writer.hpp"
#include "core/steps/state_codec.hpp"
#include "cpu/cpu_backend.hpp"
#include "cpu/partitioned/partitioned_backend.hpp"
#include "cpu/vector_sink.hpp"

namespace keyfold::cpu {
namespace {

class MergeSink final : public VectorSink {
 public:
  MergeSink(const core::Context& context, core::StateStore& store)
      : VectorSink(context), reader_(context), writer_(context, store) {}

  void close() override { writer_.close(); }

 private:
  bool add(const core::RowRange& vector, std::size_t rows_ahead) override {
    writer_.add_groups(reader_.read(vector), vector.rows + rows_ahead);
    return true;
  }

  core::StateReader reader_;
  core::StoreWriter writer_;
};

}  // namespace

std::string_view MergeBackend::device_id() const { return kDeviceId; }

void MergeBackend::describe(Stats& stats) const {
  stats.strategy = is_spillable_ || stats.spilled_bytes > 0 ? PartitionedBackend::kSpillableName
                                                            : PartitionedBackend::kName;
  stats.reason = "partial states are merged by partition";
}

std::unique_ptr<core::BackendSink> MergeBackend::make_sink() {
  return std::make_unique<MergeSink>(context_, store_);
}

}  // namespace keyfold::cpu
