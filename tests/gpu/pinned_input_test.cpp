// Batches in the pinned host memory of CUDA or ROCm.

#include <numeric>

#include "gpu/runtime/streams/owned.hpp"
#include "keyfold/keyfold.hpp"
#include "tests/gpu/runtime/device_fixture.hpp"
#include "tests/support/scoped_tuning.hpp"

#ifdef KEYFOLD_HAS_CUDA
#include "gpu/runtime/cuda/api.hpp"
#endif
#ifdef KEYFOLD_HAS_HIP
#include "gpu/runtime/hip/api.hpp"
#endif

namespace keyfold::test {
namespace {

class PinnedInput : public gpu::DriverTest {
 protected:
  static constexpr std::size_t kRows = 100;
  enum class Drive { push, pull };

  /// Sums `values` as the one batch of a sink or of a stream.
  static std::optional<std::uint64_t> total(std::span<const std::uint32_t> values,
                                            ArrowDeviceType type, void* event, Drive drive) {
    struct Source {
      Table table;
      ArrowDeviceArray batch{};
    } source;
    source.batch = {source.table.add("v", values).batch().take(), 0, type, event, {}};
    const Query query{{}, {sum("v").as("total")}};
    const auto total_of = [](const Result& result) {
      return result.column<std::uint64_t>("total").at(0);
    };
    if (drive == Drive::push) {
      Aggregation aggregation(source.table.schema(), query);
      aggregation.sink().consume(&source.batch);
      return total_of(aggregation.finish().collect());
    }
    ArrowDeviceArrayStream stream{
        .device_type = type,
        .get_schema =
            [](ArrowDeviceArrayStream* self, ArrowSchema* out) {
              *out = static_cast<Source*>(self->private_data)->table.schema().take();
              return 0;
            },
        .get_next =
            [](ArrowDeviceArrayStream* self, ArrowDeviceArray* out) {
              *out = std::exchange(static_cast<Source*>(self->private_data)->batch, {});
              return 0;
            },
        .get_last_error = nullptr,
        .release = [](ArrowDeviceArrayStream* self) { self->release = nullptr; },
        .private_data = &source};
    return total_of(group_by(&stream, query));
  }

  /// The stand-ins run the producer's copy only when something waits for its event.
  template <typename Api>
  static void expect_the_event_to_be_awaited(ArrowDeviceType type) {
    using gpu::streams::Owned;
    gpu::survey();
    const gpu::streams::OpenDevice<Api> device(0);
    const Owned<Api, typename Api::Pointer, &Api::allocate, &Api::free> source(device, 4 * kRows);
    const Owned<Api, void*, &Api::allocate_pinned, &Api::free_pinned> pinned(device, 4 * kRows, 0);
    const Owned<Api, typename Api::Stream, &Api::create_stream, &Api::destroy_stream> stream(device,
                                                                                             0);
    const Owned<Api, typename Api::Event, &Api::create_event, &Api::destroy_event> event(device, 0);
    typename Api::Event handle = event.get();
    for (const auto& [drive, value] : {std::pair{Drive::push, 7}, {Drive::pull, 9}}) {
      device.call(&Api::fill32, source.get(), value, kRows, stream.get());
      device.call(&Api::download, pinned.get(), source.get(), 4 * kRows, stream.get());
      device.call(&Api::record_event, handle, stream.get());
      const std::span values(static_cast<const std::uint32_t*>(pinned.get()), kRows);
      EXPECT_EQ(total(values, type, &handle, drive), value * kRows);
    }
  }
};

TEST_F(PinnedInput, WithoutAnEventIsReadAtOnce) {
  const std::vector<std::uint32_t> values{1, 2, 3};
  for (const ArrowDeviceType type : {ARROW_DEVICE_CUDA_HOST, ARROW_DEVICE_ROCM_HOST}) {
    EXPECT_EQ(total(values, type, nullptr, Drive::push), 6U);
    EXPECT_EQ(total(values, type, nullptr, Drive::pull), 6U);
  }
}

#ifdef KEYFOLD_HAS_CUDA
TEST_F(PinnedInput, IsReadAfterCudasEvent) {
  if (!real_device().empty() && real_device() != "cuda:0") GTEST_SKIP() << "it needs cuda:0";
  expect_the_event_to_be_awaited<gpu::cuda::Api>(ARROW_DEVICE_CUDA_HOST);
}

TEST_F(PinnedInput, IsReadInPlaceByTheGpuThatIsNamed) {
  if (!real_device().empty() && real_device() != "cuda:0") GTEST_SKIP() << "it needs cuda:0";
  constexpr std::size_t kMany = 50000;
  const ScopedTuning tuning({.device_first_groups = 64, .device_pinned_rows = kMany});
  std::vector<std::int64_t> pageable(kMany);
  std::iota(pageable.begin(), pageable.end(), 1);
  const auto memory = gpu::open_device("cuda:0")->allocate_pinned(kMany * sizeof(std::int64_t));
  const std::span pinned(reinterpret_cast<std::int64_t*>(memory->data()), kMany);
  std::ranges::copy(pageable, pinned.begin());

  using Column = std::span<const std::int64_t>;
  // Each key is its value, so the table has to grow, and rows are read a second time.
  const auto is_copied = [](Column keys, Column values, const Aggregate& other, Drive drive) {
    Table table;
    table.add("k", keys).add("v", values);
    const Query query{{"k"}, {sum("v").as("total"), other}};
    const Options options{.device = "cuda:0"};
    const Result result = [&] {
      if (drive == Drive::pull) return group_by(table, query, options);
      Aggregation aggregation(table.schema(), query, options);
      aggregation.sink().consume(table.batch());
      return aggregation.finish().collect();
    }();
    EXPECT_EQ(result.stats().rows, keys.size());
    EXPECT_THAT(result.column<std::int64_t>("k"), testing::SizeIs(keys.size()));
    EXPECT_EQ(result.column<std::int64_t>("k"), result.column<std::int64_t>("total"));
    return result.stats().counters.at("device_bytes_in") >= keys.size_bytes();
  };
  for (const Drive drive : {Drive::push, Drive::pull}) {
    EXPECT_FALSE(is_copied(pinned, pinned, max("v"), drive));
    EXPECT_TRUE(is_copied(pinned, pageable, max("v"), drive));
    EXPECT_TRUE(is_copied(pinned.subspan(1), pinned.subspan(1), max("v"), drive)) << "too few";
    EXPECT_TRUE(is_copied(pinned, pinned, var_pop("v"), drive)) << "four launches";
  }
}
#endif

#ifdef KEYFOLD_HAS_HIP
TEST_F(PinnedInput, IsReadAfterHipsEvent) {
  if (!real_device().empty() && real_device() != "hip:0") GTEST_SKIP() << "it needs hip:0";
  expect_the_event_to_be_awaited<gpu::hip::Api>(ARROW_DEVICE_ROCM_HOST);
}
#endif

}  // namespace
}  // namespace keyfold::test
