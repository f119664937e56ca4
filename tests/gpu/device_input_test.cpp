// Batches that are in a caller's buffers on a device already.

#include <gmock/gmock.h>

#include <future>

#include "gpu/runtime/registry.hpp"
#include "gpu/runtime/streams/owned.hpp"
#include "keyfold/keyfold.hpp"
#include "tests/gpu/caller_context.hpp"
#include "tests/gpu/device_paths.hpp"
#include "tests/gpu/stand_in/stand_in.hpp"
#include "tests/gpu/workout.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/model.hpp"
#include "tests/support/decode.hpp"
#include "tests/support/export.hpp"
#include "tests/support/scoped_tuning.hpp"
#include "tests/support/threads.hpp"

#ifdef KEYFOLD_HAS_CUDA
#include "gpu/runtime/cuda/api.hpp"
#endif
#ifdef KEYFOLD_HAS_HIP
#include "gpu/runtime/hip/api.hpp"
#endif

namespace keyfold::test {
namespace {

using gpu::opencl::Api;
using gpu::opencl::Cl;
using gpu::opencl::EventHandle;

/// What only a producer calls.
struct UserEvents {
  gpu::SharedLibrary library{"libOpenCL.so.1"};
  gpu::KEYFOLD_ENTRY_POINT(create, clCreateUserEvent);
  gpu::KEYFOLD_ENTRY_POINT(set, clSetUserEventStatus);
};

const Query kTotalByK{{"k"}, {sum("v")}};

class DeviceInput : public testing::Test {
 protected:
  // One context, and so one build of the kernels, for all tests.
  static void SetUpTestSuite() { caller = new CallerContext(kGpu); }
  static void TearDownTestSuite() {
    delete caller;
    gpu::forget_devices();
  }
  void TearDown() override { EXPECT_EQ(caller->batches_out(), 0U); }

  static Frame keyed(const Field& key, const Values& keys) {
    return {{key, keys}, {{"v", "l"}, cycle(keys.size(), 1000)}};
  }

  static testing::AssertionResult is_right(const Scenario& job, const Options& options = {}) {
    const Input input = encode(job.frame, job.batch_rows, job.quirks);
    const Result result = group_by(caller->stream(input).get(), job.query, options);
    EXPECT_EQ(result.stats().rows, input.rows());
    return is_answer(decode(result.to_arrow()), model(job.frame, job.query));
  }

  static Result push(const Fields& fields, ArrowDeviceArray batch, const Options& options = {}) {
    Aggregation aggregation(export_schema(fields), kTotalByK, options);
    Sink sink = aggregation.sink();
    sink.consume(&batch);
    EXPECT_EQ(batch.array.release, nullptr);
    sink.close();
    return aggregation.finish().collect();
  }

  static testing::AssertionResult is_refused(const Refusal& refusal, const Frame& frame,
                                             const std::function<void(ArrowDeviceArray&)>& damage,
                                             const Options& options = {}) {
    ArrowDeviceArray batch = caller->upload(fields_of(frame), encode_batch(frame));
    damage(batch);
    return throws(refusal, [&] { push(fields_of(frame), batch, options); });
  }

  static inline CallerContext* caller = nullptr;
  const Frame numbers = keyed({"k", "l"}, cycle(100, 7));
};

#define SKIP_UNLESS_OPENCL() \
  if (caller->get() == nullptr) GTEST_SKIP() << "it needs OpenCL"
#define SKIP_IF_OPENCL() \
  if (caller->get() != nullptr) GTEST_SKIP() << "it needs CUDA or HIP"

// Oclgrind watches this one.
TEST_F(DeviceInput, RunsEveryKernelOfTheImport) {
  Scenario job = workout(60);
  job.quirks = {.batch_offset = 3, .column_offset = 2, .litter = true, .untidy_dictionaries = true};
  EXPECT_TRUE(
      is_right(job, {.device = kGpu, .strategy = "shared", .groups_per_unit = 4, .group_size = 8}));
}

TEST_F(DeviceInput, CopiesNoColumnToTheHost) {
  SKIP_UNLESS_OPENCL();
  SKIP_ON_A_REAL_DEVICE();
  Scenario job = workout(50'000);
  job.frame[0] = sample_column({"text", "u"}, Spread::scattered, 50'000, 10);
  const std::size_t uploaded_before = caller->uploaded_bytes();
  const std::size_t read_before = gpu::stand_in::bytes_read();
  const Result result =
      group_by(caller->stream(encode(job.frame, job.batch_rows)).get(), job.query);

  EXPECT_TRUE(is_answer(decode(result.to_arrow()), model(job.frame, job.query)));
  EXPECT_EQ(result.stats().rows_by_device.at(kGpu), 50'000U);
  const std::size_t read = gpu::stand_in::bytes_read() - read_before;
  RecordProperty("uploaded", caller->uploaded_bytes() - uploaded_before);
  RecordProperty("read", read);
  EXPECT_GT(read, 0U);           // The groups,
  EXPECT_LT(read, 50'000U / 2);  // which take less than half a byte a row.
}

TEST_F(DeviceInput, TakesEveryKeyTypeInAnyLayout) {
  const ScopedTuning tuning({.device_block_bytes = 4 * core::kKiB});
  const Quirks untidy{.batch_offset = 5,
                      .column_offset = 6,
                      .spare_rows = 2,
                      .uncounted_nulls = true,
                      .needless_buffers = true,
                      .litter = true,
                      .untidy_dictionaries = true,
                      .sliced = true};
  std::size_t turn = 0;
  for (const std::string& format : key_formats()) {
    if (Type(format).kind == Kind::view) continue;
    for (const std::string& index :
         {std::string(), index_formats()[turn++ % index_formats().size()]}) {
      const Column key = sample_column({"k", format, index}, Spread::extreme, 300, 20);
      const Query query{{"k"}, {sum("v"), count("k")}};
      for (const Quirks& quirks : {Quirks{}, untidy}) {
        EXPECT_TRUE(is_right({keyed(key.field, key.values), query, {0, 203, 1}, quirks}))
            << key.field.to_string() << ' ' << quirks.to_string();
      }
    }
  }
}

TEST_F(DeviceInput, ReadsBool8AsABoolean) {
  const Field field{"k", "c", "", extension_type("arrow.bool8")};
  const Query query{{"k"}, {sum("v"), sum("k"), count().where("k")}};
  EXPECT_TRUE(is_right({keyed(field, cycle(90, 2)), query, {40}, {}}));
}

TEST_F(DeviceInput, RefusesToRankAnOrderedDictionary) {
  const Frame frame =
      keyed({.name = "k", .format = "l", .index_format = "c", .order = {{1, 0}}}, cycle(9, 2));
  EXPECT_TRUE(is_right({frame, kTotalByK, {9}, {}}));
  EXPECT_TRUE(throws({ErrorCode::unsupported, {"'k'", "ordered dictionary"}}, [&] {
    group_by(caller->stream(encode(frame, {9})).get(), {{}, {max("k")}});
  }));
}

TEST_F(DeviceInput, TakesStringsThatOutgrowABlock) {
  const ScopedTuning tuning({.device_block_bytes = 4 * core::kKiB});
  const auto key = [](std::size_t row) {
    return std::string(row % 50 == 7 ? 9000 : row % 90, 's');
  };
  EXPECT_TRUE(is_right({keyed({"k", "U"}, tabulate(400, key)), kTotalByK, {400}, {}}));
}

TEST_F(DeviceInput, CountsRowsWithNoBufferToRead) {
  EXPECT_TRUE(is_right({keyed({"k", "u"}, Values(90, "a")), {{}, {count()}}, {40}, {}}));
  EXPECT_TRUE(is_right({keyed({"k", "u"}, Values(90, "a")), {{}, {count("k")}}, {40}, {}}));
}

TEST_F(DeviceInput, MixesWithBatchesOnTheHostFromManyThreads) {
  const Frame frame = keyed({"k", "i"}, cycle(6000, 300));
  const Input input = encode(frame, {1000});
  std::vector<ArrowDeviceArray> batches;
  for (const ArrayData& batch : input.batches) {
    batches.push_back(
        batches.size() < 4
            ? caller->upload(input.fields, batch)
            : ArrowDeviceArray{export_batch(batch).take(), -1, ARROW_DEVICE_CPU, nullptr, {}});
  }
  Aggregation aggregation(export_schema(input.fields), kTotalByK);
  on_threads(batches.size(), [&](std::size_t i) { aggregation.sink().consume(&batches[i]); });
  const Result result = aggregation.finish().collect();
  EXPECT_TRUE(is_answer(decode(result.to_arrow()), model(frame, kTotalByK)));
  EXPECT_THAT(result.stats().rows_by_device,
              testing::ElementsAre(testing::Pair("cpu", 2000U), testing::Pair(kGpu, 4000U)));
}

TEST_F(DeviceInput, WaitsForTheSyncEvent) {
  SKIP_UNLESS_OPENCL();
  const Frame frame = {{{"k", "l"}, Values(100, 1)}, {{"v", "l"}, Values(100, 0)}};
  const Fields fields = fields_of(frame);
  push(fields, caller->upload(fields, encode_batch(frame)));  // The kernels are now built.

  // The producer has yet to write the values, and will not until the gate opens.
  const UserEvents user;
  const EventHandle gate(user.create.call(caller->get(), nullptr));
  ArrowDeviceArray batch = caller->upload(fields, encode_batch(frame));
  auto* values = static_cast<cl_mem>(const_cast<void*>(batch.array.children[1]->buffers[1]));
  const std::int64_t seven = 7;
  cl_event before = gate.get();
  cl_event written = nullptr;
  Cl::call(&Api::fill, caller->queue(), values, &seven, sizeof seven, 0, 100 * sizeof seven, 1,
           &before, &written);
  const EventHandle owner(written);
  batch.sync_event = &written;

  auto result = std::async(std::launch::async, [&] { return push(fields, batch); });
  EXPECT_EQ(result.wait_for(std::chrono::milliseconds(200)), std::future_status::timeout);
  user.set.call(gate.get(), CL_COMPLETE);
  EXPECT_EQ(result.get().column<std::int64_t>("sum(v)").at(0), 700);
}

TEST_F(DeviceInput, FailsIfTheProducersWorkDid) {
  SKIP_UNLESS_OPENCL();
  const UserEvents user;
  const EventHandle owner(user.create.call(caller->get(), nullptr));
  cl_event failed = owner.get();
  user.set.call(failed, CL_OUT_OF_RESOURCES);
  EXPECT_TRUE(is_refused({ErrorCode::device, {"clWaitForEvents"}}, numbers,
                         [&](ArrowDeviceArray& batch) { batch.sync_event = &failed; }));
}

TEST_F(DeviceInput, ReportsEachFailureOfTheDriverAndLeaksNothing) {
  SKIP_ON_A_REAL_DEVICE();
  using gpu::stand_in::Call;
  const Frame frame = keyed({"k", "u"}, {"a", kNull, "b"});
  const Options options{.device_memory_limit = core::kMiB, .autotune = false};
  push(fields_of(frame), caller->upload(fields_of(frame), encode_batch(frame)), options);
  const auto handles = gpu::stand_in::live_handles();
  for (const Call call : {Call::allocation, Call::copy, Call::launch, Call::creation}) {
    for (std::size_t nth = 1;; ++nth) {
      std::optional<gpu::stand_in::Failure> failure;
      const bool is_reported = is_refused(
          {ErrorCode::device}, frame, [&](auto& /*batch*/) { failure.emplace(call, nth); },
          options);
      // The table works around a refusal of its own buffers.
      if (call != Call::allocation) {
        ASSERT_EQ(is_reported, failure->happened());
      }
      EXPECT_EQ(gpu::stand_in::live_handles(), handles);
      if (!failure->happened()) break;
    }
  }
}

TEST_F(DeviceInput, RefusesWhatItCannotReadByName) {
  const auto on = [](ArrowDeviceType type) {
    return [=](ArrowDeviceArray& batch) { batch.device_type = type; };
  };
  const auto intact = [](ArrowDeviceArray& /*batch*/) {};
  EXPECT_TRUE(
      is_refused({ErrorCode::unsupported, {"device_type 8"}}, numbers, on(ARROW_DEVICE_METAL)));
  EXPECT_TRUE(
      is_refused({ErrorCode::unsupported, {"'k'", "view"}}, keyed({"k", "vu"}, {"a"}), intact));
  EXPECT_TRUE(is_refused(invalid({kGpu, "'cpu'"}), numbers, intact, {.device = "cpu"}));
  const Refusal absent =
      caller->get() != nullptr ? invalid({"device_id 55"}) : Refusal{ErrorCode::device, {":55"}};
  EXPECT_TRUE(is_refused(absent, numbers, [](auto& batch) { batch.device_id = 55; }));
}

TEST_F(DeviceInput, RefusesAPointerThatIsElsewhereOrMisaligned) {
  SKIP_IF_OPENCL();
  SKIP_ON_A_REAL_DEVICE();
  const auto keys = [](ArrowDeviceArray& batch) -> const void*& {
    return batch.array.children[0]->buffers[1];
  };
  EXPECT_TRUE(is_refused(invalid({"is on device"}), numbers,
                         [](auto& batch) { batch.device_id = 1 - batch.device_id; }));
  const std::vector<std::int64_t> on_host(100);
  EXPECT_TRUE(is_refused(invalid({"does not know"}), numbers,
                         [&](auto& batch) { keys(batch) = on_host.data(); }));
  EXPECT_TRUE(is_refused(invalid({"'k'", "aligned"}), numbers, [&](auto& batch) {
    --batch.array.length;
    --batch.array.children[0]->length;
    keys(batch) = static_cast<const char*>(keys(batch)) + 4;
  }));
}

// The stand-ins run the producer's work only when something waits for its event.
template <typename Vendor>
std::optional<std::int64_t> total_after_event(ArrowDeviceArray& batch,
                                              const std::function<Result()>& group) {
  using gpu::streams::Owned;
  const gpu::streams::OpenDevice<Vendor> device(batch.device_id);
  const Owned<Vendor, typename Vendor::Stream, &Vendor::create_stream, &Vendor::destroy_stream>
      stream(device, 0);
  const Owned<Vendor, typename Vendor::Event, &Vendor::create_event, &Vendor::destroy_event> event(
      device, 0);
  typename Vendor::Event handle = event.get();
  const ArrowArray& values = *batch.array.children[1];
  device.call(&Vendor::fill32, std::bit_cast<typename Vendor::Pointer>(values.buffers[1]), 7,
              values.length, stream.get());
  device.call(&Vendor::record_event, handle, stream.get());
  batch.sync_event = &handle;
  return group().column<std::int64_t>("sum(v)").at(0);
}

TEST_F(DeviceInput, WaitsForTheEventOfCudaOrHip) {
  SKIP_IF_OPENCL();
  const Frame frame = {{{"k", "l"}, Values(100, 1)}, {{"v", "i"}, Values(100, 0)}};
  ArrowDeviceArray batch = caller->upload(fields_of(frame), encode_batch(frame));
  const auto group = [&] { return push(fields_of(frame), batch); };
  std::optional<std::int64_t> total;
#ifdef KEYFOLD_HAS_CUDA
  if (kGpu.starts_with("cuda")) total = total_after_event<gpu::cuda::Api>(batch, group);
#endif
#ifdef KEYFOLD_HAS_HIP
  if (kGpu.starts_with("hip")) total = total_after_event<gpu::hip::Api>(batch, group);
#endif
  EXPECT_EQ(total, 700);
}

TEST_F(DeviceInput, RefusesBuffersThatAreTooShortOrFromTwoContexts) {
  SKIP_UNLESS_OPENCL();
  const auto key = [](ArrowDeviceArray& batch) -> ArrowArray& { return *batch.array.children[0]; };
  EXPECT_TRUE(
      is_refused(invalid({"'k'", "short"}), numbers, [&](auto& batch) { ++key(batch).offset; }));
  EXPECT_TRUE(
      is_refused(invalid({"'k'", "rows"}), numbers, [&](auto& batch) { --key(batch).length; }));
  EXPECT_TRUE(is_refused(invalid({"'k'", "missing"}), numbers,
                         [&](auto& batch) { key(batch).buffers[1] = nullptr; }));

  CallerContext other;
  const Batch foreign = other.upload(fields_of(numbers), encode_batch(numbers)).array;
  EXPECT_TRUE(is_refused(invalid({"context"}), numbers, [&](auto& batch) {
    key(batch).buffers[1] = foreign->children[0]->buffers[1];
  }));
}

TEST_F(DeviceInput, RefusesIndicesAndOffsetsThatLeadOutside) {
  const auto refuses_key = [](const Field& key, const std::vector<std::int32_t>& second_buffer,
                              const char* word) {
    const Frame frame = keyed(key, {"a", "b", "c"});
    ArrayData batch = encode_batch(frame);
    batch.children[0].buffers[1] = Buffer::of(second_buffer);
    return throws(invalid({"'k'", word}),
                  [&] { push(fields_of(frame), caller->upload(fields_of(frame), batch)); });
  };
  EXPECT_TRUE(refuses_key({"k", "u", "i"}, {0, 3, 1}, "index"));
  EXPECT_TRUE(refuses_key({"k", "u", "i"}, {0, -1, 1}, "index"));
  EXPECT_TRUE(refuses_key({"k", "u"}, {0, 2, 1, 3}, "offsets"));
  EXPECT_TRUE(refuses_key({"k", "u"}, {0, 1000, 2, 3}, "offsets"));
  EXPECT_TRUE(refuses_key({"k", "u"}, {-1, 1, 2, 3}, "offsets"));
}

}  // namespace
}  // namespace keyfold::test
