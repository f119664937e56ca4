// A query on a device that other libraries use too, as PyTorch or JAX would.

#include "keyfold/keyfold.hpp"
#include "tests/gpu/device_paths.hpp"
#include "tests/gpu/runtime/device_fixture.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/model.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/decode.hpp"
#include "tests/support/export.hpp"
#include "tests/support/producer.hpp"
#include "tests/support/scoped_tuning.hpp"

namespace keyfold::test {
namespace {

using core::kKiB;
using core::kMiB;
using gpu::stand_in::Call;
using gpu::stand_in::call_count;
using gpu::stand_in::Crowding;

class SharedDevice : public gpu::StandInTest {
 protected:
  static Options options() {
    return {.device = GetParam(),
            .strategy = "shared",
            .threads = 1,
            .group_size = 1,
            .autotune = false};
  }

  static void count_rows(std::uint64_t groups) {
    const CountingRows rows{.rows = 2 * groups, .groups = groups, .batch_rows = 5000};
    const Result result =
        group_by(rows.producer().stream().get(), CountingRows::query(), options());
    EXPECT_TRUE(rows.is_answer(result.to_arrow()));
  }

  /// The query starts on an empty device. Before its second batch, all but `bytes` are taken.
  static void query_while_memory_goes(const Frame& frame, std::size_t bytes) {
    const Query query{{"k"}, {count()}};
    const Input input = encode(frame, {rows_of(frame) / 20});
    Aggregation aggregation(export_schema(input.fields), query, options());
    Sink sink = aggregation.sink();
    std::optional<Crowding> crowding;
    for (const ArrayData& batch : input.batches) {
      sink.consume(export_batch(batch));
      if (!crowding) crowding.emplace(bytes);
    }
    sink.close();
    EXPECT_TRUE(is_answer(decode(aggregation.finish().to_arrow()), model(frame, query)));
  }
};

TEST_P(SharedDevice, SizesItsBlocksByTheMemoryThatIsFree) {
  const Crowding crowding(3 * kMiB);  // Less than one block of the usual size.
  ScopedTuning tuning;
  count_rows(50'000);
  EXPECT_GT(tuning.probe().count(core::Event::device_drain), 0U);
}

TEST_P(SharedDevice, DrainsWhenTheDriverRefusesALargerTable) {
  ScopedTuning tuning({.device_block_bytes = 16 * kKiB, .device_first_groups = 1});
  query_while_memory_goes({{{"k", "l"}, cycle(40'000, 20'000)}}, 400 * kKiB);
  EXPECT_GT(tuning.probe().count(core::Event::device_drain), 1U);
}

TEST_P(SharedDevice, DrainsWhenTheDriverRefusesRoomForStrings) {
  ScopedTuning tuning({.device_block_bytes = 16 * kKiB, .device_first_groups = 1});
  const auto key = [](std::size_t row) {
    return std::string(500, 'k') + std::to_string(row % 900);
  };
  query_while_memory_goes({{{"k", "u"}, tabulate(2000, key)}}, 300 * kKiB);
  EXPECT_GT(tuning.probe().count(core::Event::device_drain), 1U);
}

TEST_P(SharedDevice, SaysSoIfNoMemoryIsLeft) {
  const Crowding crowding(0);
  EXPECT_THAT([] { count_rows(10); }, gpu::fails_with("OUT_OF_MEMORY|OutOfMemory"));
}

TEST_P(SharedDevice, NeverFreesAndSoNeverWaitsForTheCallersStreams) {
  device.reset();
  gpu::forget_devices();  // It is opened again with the usual limit on spare buffers.
  const std::size_t frees = call_count(Call::freeing);
  count_rows(20'000);
  const std::size_t allocations = call_count(Call::allocation);
  count_rows(20'000);
  EXPECT_EQ(call_count(Call::freeing), frees);
  EXPECT_EQ(call_count(Call::allocation), allocations);
  gpu::forget_devices();
  EXPECT_GT(call_count(Call::freeing), frees);
}

INSTANTIATE_TEST_SUITE_P(Each, SharedDevice, testing::Values("cuda:0", "hip:1"), gpu::device_name);

}  // namespace
}  // namespace keyfold::test
