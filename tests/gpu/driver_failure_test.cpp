// A whole query, with each of its driver calls failing in turn.

#include "tests/gpu/device_paths.hpp"
#include "tests/gpu/runtime/device_fixture.hpp"
#include "tests/gpu/workout.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/model.hpp"
#include "tests/model/run.hpp"

namespace keyfold::test {
namespace {

namespace stand_in = gpu::stand_in;
using stand_in::Call;

class DriverFailure : public gpu::StandInTest {
 protected:
  DriverFailure() { job_.query.aggregates = {min("decimal")}; }

  /// Has several blocks, growth of the table and of its strings, and private tables.
  void query() const {
    const Path path{push(1), on_device(GetParam(), "independent"), configured(1, 1),
                    tiny_table_and_blocks(1024), least_device_memory()};
    const Output output = run(encode(job_.frame, job_.batch_rows), job_.query, path);
    EXPECT_TRUE(is_answer(output.frame, model(job_.frame, job_.query)));
  }

  /// Returns how many of the failures reached the caller, and how many there were.
  std::pair<std::size_t, std::size_t> sweep(Call call) const {
    const auto handles = stand_in::live_handles();
    for (std::size_t nth = 1, reported = 0;; ++nth) {
      SCOPED_TRACE(nth);
      const stand_in::Failure failure(call, nth);
      try {
        query();
      } catch (const Error&) {
        EXPECT_THAT([] { throw; }, gpu::fails_with("failed: (CL_|CUDA_|NVRTC_|hipError|HIPRTC_)"));
        ++reported;
      }
      if (call == Call::build) gpu::forget_programs();
      EXPECT_EQ(stand_in::live_handles(), handles);
      if (!failure.happened()) return {reported, nth - 1};
    }
  }

 private:
  Scenario job_ = workout(48);
};

TEST_P(DriverFailure, AtAnyPointIsADeviceErrorAndLeaksNothing) {
  gpu::forget_programs();
  EXPECT_GT(sweep(Call::build).first, 0U);
  query();  // Its program stays loaded.
  for (const Call call : {Call::copy, Call::launch, Call::creation}) {
    const auto [reported, failures] = sweep(call);
    EXPECT_GT(failures, 10U);
    EXPECT_EQ(reported, failures);
  }
  // The table works around a refusal. Only the buffers that every query needs cannot.
  const auto [reported, refusals] = sweep(Call::allocation);
  EXPECT_GT(reported, 5U);
  EXPECT_GT(refusals, reported + 5);
  EXPECT_GT(sweep(Call::wait).first, 5U);  // Those in destructors have nobody to tell.
}

INSTANTIATE_TEST_SUITE_P(Each, DriverFailure, testing::Values("opencl:0", "cuda:0", "hip:1"),
                         gpu::device_name);

}  // namespace
}  // namespace keyfold::test
