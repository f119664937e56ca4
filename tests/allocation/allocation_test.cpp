// Each `operator new` of a query fails in turn.

#include <gtest/gtest.h>

#include <filesystem>
#include <optional>
#include <tuple>

#include "autotune/tuning_cache.hpp"
#include "dispatch/machine.hpp"
#include "keyfold/keyfold.hpp"
#include "tests/allocation/failing_new.hpp"
#include "tests/model/demanding_case.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/path.hpp"
#include "tests/support/decode.hpp"
#include "tests/support/export.hpp"
#include "tests/support/mappings.hpp"
#include "tests/support/sanitizer.hpp"
#include "tests/support/scoped_tuning.hpp"

namespace keyfold::test {
namespace {

using failing_new::Failure;

/// A sanitizer is too slow for every call.
constexpr std::int64_t kStride = kAnySanitizer ? 23 : 1;

/// Blocks and mapped bytes. A thread of the pool may start in any run, and keeps one block.
std::pair<std::int64_t, std::int64_t> memory_in_use() {
  const auto threads = std::distance(std::filesystem::directory_iterator("/proc/self/task"), {});
  return {failing_new::live_blocks() - threads, mappings::bytes()};
}

/// One run of a query. All that the test itself needs is allocated before `run`.
class Attempt {
 public:
  Attempt(const Input& input, const Query& query, const Path& path)
      : query_(query),
        drive_(path.drive),
        options_(path.options),
        last_options_(path.options),
        rows_(export_schema(input.fields)),
        spare_schema_(export_schema(input.fields)) {
    for (const ArrayData& batch : input.batches) batches_.push_back(export_batch(batch));
    batches_.reserve(2 * input.rows());
    results_.reserve(2 * input.rows());
    if (drive_ != Drive::steps) return;
    options_.step = "partial";
    last_options_.step = "final";
    last_options_.input_schema = rows_.get();
  }

  void run() {
    if (drive_ == Drive::push) return read(push());
    ArrowArrayStream input = stream();
    if (drive_ == Drive::pull) {
      result_.emplace(group_by(&input, query_, options_));
      return;
    }
    read(group_by_stream(&input, query_, options_));
    if (drive_ != Drive::steps) return;
    spare_schema_ = std::move(schema_);
    batches_.swap(results_);
    results_.clear();
    next_ = 0;
    input = stream();
    read(group_by_stream(&input, query_, last_options_));
  }

  Frame groups() const { return result_ ? decode(result_->to_arrow()) : decode(schema_, results_); }

 private:
  ArrowArrayStream stream() {
    return {.get_schema =
                [](ArrowArrayStream* self, ArrowSchema* out) {
                  *out = static_cast<Attempt*>(self->private_data)->spare_schema_.take();
                  return 0;
                },
            .get_next =
                [](ArrowArrayStream* self, ArrowArray* out) {
                  Attempt& own = *static_cast<Attempt*>(self->private_data);
                  *out = own.next_ < own.batches_.size() ? own.batches_[own.next_++].take()
                                                         : ArrowArray{};
                  return 0;
                },
            .get_last_error = nullptr,
            .release = [](ArrowArrayStream* self) { self->release = nullptr; },
            .private_data = this};
  }

  ResultStream push() {
    Aggregation aggregation(rows_, query_, options_);
    {
      std::array sinks = {aggregation.sink(), aggregation.sink()};
      for (Batch& batch : batches_) sinks[next_++ % 2].consume(std::move(batch));
      sinks[0].close();  // The other closes as it is destroyed.
    }
    return aggregation.finish();
  }

  void read(ResultStream groups) {
    schema_ = groups.schema();
    while (std::optional<Batch> batch = groups.next()) results_.push_back(std::move(*batch));
  }

  const Query& query_;
  const Drive drive_;
  Options options_;
  Options last_options_;
  Schema rows_;
  Schema spare_schema_;
  std::vector<Batch> batches_;
  std::size_t next_ = 0;
  std::optional<Result> result_;
  Schema schema_;
  std::vector<Batch> results_;
};

class FailingNew : public testing::TestWithParam<std::tuple<Path, Failure>> {
 protected:
  static void fail_each_in_turn(const Frame& frame, const Query& query) {
    const auto& [path, failure] = GetParam();
    const ScopedTuning tuning(path.tuning);
    const Input input = encode(frame, {rows_of(frame) / 3});
    const Answer answer = model(frame, query);
    Attempt(input, query, path).run();  // What the process makes once is no leak.

    std::int64_t nth = 1;
    for (bool has_failed = true; has_failed; nth += kStride) {
      const std::pair before = memory_in_use();
      {
        Attempt attempt(input, query, path);
        std::optional<Error> error;
        failing_new::arm(nth, failure);
        try {
          attempt.run();
        } catch (const Error& thrown) {
          error = thrown;
        } catch (...) {
          failing_new::disarm();
          FAIL() << "call " << nth << " gives no keyfold::Error";
        }
        has_failed = failing_new::disarm();
        if (error) {
          ASSERT_EQ(error->code(), ErrorCode::out_of_memory) << nth << ": " << error->what();
          ASSERT_TRUE(has_failed) << error->what();
        } else {
          ASSERT_TRUE(is_answer(attempt.groups(), answer)) << "call " << nth;
        }
      }
      ASSERT_EQ(memory_in_use(), before) << "call " << nth;
    }
    EXPECT_GT(nth, 100);
  }
};

TEST_P(FailingNew, GivesTheAnswerOrOutOfMemoryForPlainStates) {
  for (const char* key_format : {"u", "c"}) {
    const DemandingCase job(150, 60, key_format);
    fail_each_in_turn(job.frame, job.query);
  }
}

TEST_P(FailingNew, GivesTheAnswerOrOutOfMemoryForListsAndRanks) {
  const Column level{{.name = "s", .format = "u", .index_format = "c", .order = {{"a", "b", "c"}}},
                     tabulate(90, [](std::size_t row) { return std::string(1, "cab"[row % 3]); })};
  fail_each_in_turn({sample_column({"k", "l"}, Spread::scattered, 90, 30),
                     sample_column({"v", "l"}, Spread::dense, 90, 20), level},
                    {{"k"}, {median("v"), count_distinct("v"), top_k("s", 2)}});
}

TEST_P(FailingNew, GivesTheAnswerOrOutOfMemoryForSetsAndClauses) {
  const Column lists{{.name = "k", .format = "+l", .children = {{"item", "s"}}},
                     tabulate(12, [](std::size_t row) { return Value::list({row % 5}); })};
  fail_each_in_turn({lists, {{"v", "l"}, cycle(12, 7)}}, {.aggregates = {sum("v").as("total")},
                                                          .grouping_sets = rollup({"k"}),
                                                          .having = {{"total", ">", 3}},
                                                          .order_by = {"total"},
                                                          .limit = 3});
}

// The first reads /proc, and the second looks for a tuned GPU once 256 morsels have come.
TEST(FailingNewElsewhere, IsSafeWhereFilesAreRead) {
  const auto fail_each = [](const auto& call) {
    for (std::int64_t nth = 1;; ++nth) {
      failing_new::arm(nth, Failure::once);
      try {
        call();
      } catch (const std::bad_alloc&) {
        EXPECT_TRUE(failing_new::disarm());
        continue;
      }
      if (!failing_new::disarm()) return nth;
    }
  };
  EXPECT_GT(fail_each([] { detail::read_usable_memory(""); }), 10);
  ASSERT_TRUE(autotune::CacheFolder("tuning", core::kMiB).write("a file with a long name", "text"));
  EXPECT_GT(fail_each([] { autotune::TuningCache().assessed_devices(); }), 3);
}

Trait eager_helper() {
  return {"eager_helper", [](Path& path) {
            path.tuning.parallel_rows = 8;
            path.tuning.task_output_bytes = 512;
          }};
}

INSTANTIATE_TEST_SUITE_P(
    Some, FailingNew,
    testing::Combine(testing::Values(Path{pull(1)}, Path{steps(1)},
                                     Path{stream(2), shrunk(), eager_helper(), spilling(0)},
                                     Path{push(2), shrunk(), packing_from(1),
                                          preaggregate("never")},
                                     Path{push(2), shrunk(), global("hybrid")}),
                     testing::Values(Failure::once, Failure::from_then_on)));

}  // namespace
}  // namespace keyfold::test
