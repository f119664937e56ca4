// What query 1 does not ask of the Acero node: many groups, none, errors, pauses and stops.

#include <arrow/acero/exec_plan.h>
#include <arrow/array.h>
#include <arrow/compute/initialize.h>
#include <arrow/table.h>
#include <arrow/util/thread_pool.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <limits>
#include <vector>

#include "keyfold_node.hpp"

namespace {

namespace ac = arrow::acero;
namespace kf = keyfold;
using arrow::Status;
using keyfold_acero::KeyfoldNodeOptions;

constexpr int64_t kGroups = 1'000'000;
const kf::Query kSumByKey{{"k"}, {kf::sum("k").as("sum")}};

/// Each of `keys` keys three times, counting from `first`.
ac::Declaration grouped(int64_t keys, const kf::Query& query, int64_t first = 0) {
  std::vector<int64_t> values(3 * keys);
  for (int64_t row = 0; row < 3 * keys; ++row) values[row] = first + row % keys;
  const auto column =
      std::make_shared<arrow::Int64Array>(3 * keys, arrow::Buffer::FromVector(std::move(values)));
  const auto table = arrow::Table::Make(arrow::schema({{"k", arrow::int64()}}), {column});
  return ac::Declaration::Sequence({{"table_source", ac::TableSourceNodeOptions(table)},
                                    {"keyfold", KeyfoldNodeOptions(query)}});
}

TEST(AceroNode, GivesEachGroupOnceWithAndWithoutThreads) {
  for (const bool use_threads : {true, false}) {
    const auto batches = ac::DeclarationToBatches(grouped(kGroups, kSumByKey), use_threads);
    ASSERT_TRUE(batches.ok()) << batches.status();
    std::vector<int> times_right(kGroups);
    for (const auto& batch : *batches) {
      EXPECT_LE(batch->num_rows(), int64_t{ac::ExecPlan::kMaxBatchSize});
      const auto* keys = batch->column_data(0)->GetValues<int64_t>(1);
      const auto* sums = batch->column_data(1)->GetValues<int64_t>(1);
      for (int64_t row = 0; row < batch->num_rows(); ++row) {
        times_right.at(keys[row]) += sums[row] == 3 * keys[row] ? 1 : 2;
      }
    }
    EXPECT_EQ(std::count(times_right.begin(), times_right.end(), 1), kGroups);
  }
}

TEST(AceroNode, GivesARowForNoInputOnlyWithoutKeys) {
  EXPECT_EQ(ac::DeclarationToTable(grouped(0, kSumByKey)).ValueOrDie()->num_rows(), 0);
  EXPECT_EQ(ac::DeclarationToTable(grouped(0, {{}, {kf::count()}})).ValueOrDie()->num_rows(), 1);
}

TEST(AceroNode, FailsThePlanWithKeyfoldsMessage) {
  const Status unknown = ac::DeclarationToStatus(grouped(1, {{"missing"}, {}}));
  EXPECT_TRUE(unknown.IsInvalid());
  EXPECT_NE(unknown.message().find("'missing'"), std::string::npos) << unknown;

  const int64_t huge = std::numeric_limits<int64_t>::max() / 2;
  const Status overflow = ac::DeclarationToStatus(grouped(1000, kSumByKey, huge));
  EXPECT_TRUE(overflow.IsInvalid());
  EXPECT_NE(overflow.message().find("'sum'"), std::string::npos) << overflow;
}

/// Pauses the plan at its first batch.
struct PausingConsumer : ac::SinkNodeConsumer {
  Status Init(const std::shared_ptr<arrow::Schema>& /*schema*/, ac::BackpressureControl* given,
              ac::ExecPlan* /*plan*/) override {
    control = given;
    return Status::OK();
  }
  Status Consume(arrow::compute::ExecBatch batch) override {
    if (rows.fetch_add(batch.length) == 0) {
      control->Pause();
      paused.MarkFinished();
    }
    return Status::OK();
  }
  arrow::Future<> Finish() override { return arrow::Future<>::MakeFinished(); }

  ac::BackpressureControl* control = nullptr;
  std::atomic<int64_t> rows = 0;
  arrow::Future<> paused = arrow::Future<>::Make();
};

class PausedAceroNode : public testing::Test {
 public:
  void SetUp() override {
    const ac::Declaration whole("consuming_sink", {grouped(kGroups, kSumByKey)},
                                ac::ConsumingSinkNodeOptions(consumer));
    ASSERT_TRUE(whole.AddToPlan(plan.get()).ok());
    plan->StartProducing();
    consumer->paused.Wait();
    arrow::internal::GetCpuThreadPool()->WaitForIdle();
    EXPECT_LT(consumer->rows, kGroups);
    EXPECT_FALSE(plan->finished().is_finished());
  }

  std::shared_ptr<PausingConsumer> consumer = std::make_shared<PausingConsumer>();
  std::shared_ptr<ac::ExecPlan> plan = ac::ExecPlan::Make().ValueOrDie();
};

TEST_F(PausedAceroNode, GivesTheRestWhenResumed) {
  consumer->control->Resume();
  EXPECT_TRUE(plan->finished().status().ok());
  EXPECT_EQ(consumer->rows, kGroups);
}

TEST_F(PausedAceroNode, EndsWhenStopped) {
  plan->StopProducing();
  plan->finished().Wait();
  EXPECT_LT(consumer->rows, kGroups);
}

}  // namespace

int main(int argc, char** argv) {
  testing::InitGoogleTest(&argc, argv);
  const Status ready = arrow::compute::Initialize() & keyfold_acero::register_node() &
                       arrow::SetCpuThreadPoolCapacity(4);
  return ready.ok() ? RUN_ALL_TESTS() : 1;
}
