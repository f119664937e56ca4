#include "cpu/cpu_backend.hpp"

#include <fmt/format.h>

#include <list>
#include <string>
#include <utility>
#include <vector>

#include "cpu/choosing_sink.hpp"
#include "cpu/coding/decoding_edges.hpp"
#include "cpu/coding/key_coder.hpp"
#include "cpu/sink_pool.hpp"
#include "cpu/sorted_sink.hpp"
#include "cpu/state_sink.hpp"
#include "cpu/value_sink.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// The scratch within a sink. It is charged to the budget, since a query may have thousands of
/// sinks.
constexpr std::size_t kSinkBytes = 64 * kKiB;

std::unique_ptr<BackendSink> sink_for(SharedTables& grouping,
                                      Lifetime lifetime = Lifetime::whole_input) {
  const Plan& plan = grouping.store().context().workspace().plan();
  if (plan.takes_states()) return make_state_sink(grouping.store(), grouping.planned());
  if (grouping.planned().layout.states.kept().empty())
    return std::make_unique<ChoosingSink>(grouping, lifetime);
  return std::make_unique<ValueSink>(grouping.store());
}

/// Gives each morsel to one sink for each grouping. If the memory is too little for them all, the
/// last groupings get a sink for one morsel at a time.
class SinkPerGrouping final : public BackendSink {
 public:
  SinkPerGrouping(Workspace& workspace, std::list<SharedTables>& groupings)
      : groupings_(groupings),
        room_(workspace.budget(), workspace.concurrent_groupings() * kSinkBytes),
        lasting_(workspace.concurrent_groupings() -
                 (workspace.concurrent_groupings() < groupings.size() ? 1 : 0)) {
    auto grouping = groupings.begin();
    for (auto& sink : lasting_) sink = sink_for(*grouping++);
  }

  void consume(const Morsel& morsel) override {
    for (const auto& sink : lasting_) sink->consume(morsel);
    for (auto next = std::next(groupings_.begin(), std::ssize(lasting_)); next != groupings_.end();
         ++next) {
      const std::unique_ptr<BackendSink> sink = sink_for(*next, Lifetime::one_morsel);
      sink->consume({morsel.range});
      sink->close();
    }
  }
  void close() override {
    for (auto& sink : lasting_) std::exchange(sink, nullptr)->close();
  }

 private:
  std::list<SharedTables>& groupings_;
  Reservation room_;
  std::vector<std::unique_ptr<BackendSink>> lasting_;
};

/// Fills the groupings by codes, and those by keys once codes have been given up.
class CodingSink final : public BackendSink {
 public:
  CodingSink(Workspace& workspace, std::shared_ptr<KeyCodes> codes, std::list<SharedTables>& coded,
             std::list<SharedTables>& plain)
      : workspace_(workspace),
        plain_(plain),
        coder_(std::in_place, std::move(codes)),
        sink_(std::in_place, workspace, coded) {}

  void consume(const Morsel& morsel) override {
    Morsel rest = morsel;
    if (coder_) {
      const InputBatch coded = coder_->with_codes(morsel);
      if (coded.rows() > 0)
        sink_->consume({{&coded, 0, coded.rows()}, morsel.rows_ahead, morsel.next});
      rest.range.first += coded.rows();
      rest.range.rows -= coded.rows();
      if (rest.range.rows == 0) return;
      sink_->close();
      coder_.reset();
      sink_.emplace(workspace_, plain_);
    }
    sink_->consume(rest);
  }

  void close() override { sink_->close(); }

 private:
  Workspace& workspace_;
  std::list<SharedTables>& plain_;
  std::optional<KeyCoder> coder_;
  std::optional<SinkPerGrouping> sink_;
};

/// A key of one word is as short as its code, and gains only if the code and a rounded value can
/// index an array. Partial states hold keys, and a sink that lasts for one morsel could not learn
/// any codes.
bool suits_key_codes(Workspace& workspace, const Settings& settings) {
  const Plan& plan = workspace.plan();
  const bool gains = plan.keys().words_without_nulls > 1 ||
                     (!plan.keys().fields.empty() &&
                      std::ranges::count(plan.groupings(), PlannedGrouping::Edge::buckets,
                                         &PlannedGrouping::edge) > 0);
  return workspace.tuning().use_key_codes && plan.groupings().size() > 1 && gains &&
         !plan.takes_states() && !plan.gives_states() && !plan.tells_groups_of_rows() &&
         settings.strategy != Strategy::global && settings.preaggregate != Preaggregate::never &&
         std::cmp_equal(std::ranges::count_if(plan.groupings(), &PlannedGrouping::takes_input),
                        workspace.concurrent_groupings());
}

/// Where a grouping's rows went and why.
std::string explain(const Counters& counters) {
  std::string text;
  const auto tell = [&](std::uint64_t rows, std::string_view where) {
    if (rows > 0) text += fmt::format("{}{} rows {}", text.empty() ? "" : "; ", rows, where);
  };
  tell(counters[Event::array_vector], "went to arrays (keys in small ranges)");
  tell(counters[Event::hashed_vector] + counters[Event::frequent_vector],
       "went to each thread's hash table (few, frequent or clustered keys)");
  tell(counters[Event::partitioned_vector],
       "were partitioned raw (too many keys for a table in the cache)");
  tell(counters[Event::sorted_vector], "needed no table (sorted input)");
  tell(counters[Event::kept_vector], "were partitioned with their values (quantiles or lists)");
  tell(counters[Event::coded_vector], "were grouped by codes of their keys");
  tell(counters[Event::packed_vector], "had their keys packed into fewer words");
  tell(counters[Event::unpackable_vector],
       "were partitioned raw (keys that did not fit the packing)");
  return text;
}

class CpuBackend final : public Backend {
 public:
  CpuBackend(Pipeline& pipeline, const Settings& settings)
      : pipeline_(pipeline), settings_(settings) {
    if (suits_key_codes(pipeline.workspace(), settings)) {
      const auto codes = std::make_shared<KeyCodes>(pipeline.result().context());
      add_coded_groupings(pipeline, codes);
      codes_ = codes;
    }
    if (const std::size_t cpus = pipeline.workspace().cpus();
        cpus < pipeline.workspace().threads()) {
      pool_.emplace(pipeline.result().context(), cpus, [this] { return make_real_sink(); });
    }
    // The result grouping comes first. The statistics describe it, and its sink verifies the
    // checksums of partial states before the other sinks read them.
    const std::vector<PlannedGrouping>& planned = pipeline.plan().groupings();
    for (std::size_t i = planned.size(); i-- > 0;) {
      Settings own = settings;
      if (i + 1 < planned.size()) own.expected_groups = 0;
      if (!planned[i].takes_input) continue;
      groupings_.emplace_back(pipeline, i, pipeline.store(i), own);
      if (!codes_.expired()) coded_.emplace_back(pipeline, i, pipeline.coded_store(i), own);
    }
  }

  std::string_view device_id() const override { return kDeviceId; }

  void describe(Stats& stats) const override {
    const SharedTables& first = groupings_.front();
    const Counters& counters = first.store().context().counters();
    Strategy ran = settings_.strategy;
    if (ran == Strategy::automatic) {
      ran = stats.spilled_bytes > 0 ? Strategy::spillable : Strategy::partitioned;
    }
    stats.strategy = kStrategyNames[static_cast<std::size_t>(ran)];
    const std::optional<Updates> updates = first.updates();
    if (updates) stats.updates = kUpdatesNames[static_cast<std::size_t>(*updates)];

    if (pipeline_.plan().takes_states()) {
      stats.reason = "partial states are merged by partition";
    } else if (settings_.strategy != Strategy::global) {
      const bool is_forced = settings_.preaggregate != Preaggregate::adaptive;
      stats.reason = is_forced ? "preaggregate was forced" : explain(counters);
      if (stats.spilled_bytes > 0) stats.reason += "; partitions were spilled (memory was short)";
    } else {
      stats.reason = "the strategy was forced";
      if (settings_.updates != Updates::automatic || !updates) return;
      stats.reason +=
          updates == Updates::hybrid
              ? "; threads shared states, since those outgrew the cache and had few rows"
              : "; threads kept their own states, since those were few or had many rows";
    }
  }

  std::unique_ptr<BackendSink> make_sink() override {
    return pool_ ? pool_->make_front() : make_real_sink();
  }
  void finish() override {
    for (SharedTables& grouping : groupings_) grouping.finish();
    for (SharedTables& grouping : coded_) grouping.finish();
  }
  void abandon() noexcept override {
    for (SharedTables& grouping : groupings_) grouping.abandon();
    for (SharedTables& grouping : coded_) grouping.abandon();
  }

 private:
  std::unique_ptr<BackendSink> make_real_sink() {
    if (settings_.has_sorted_input) return make_sorted_sink(pipeline_);
    if (std::shared_ptr<KeyCodes> codes = codes_.lock(); codes && !codes->is_given_up()) {
      return std::make_unique<CodingSink>(pipeline_.workspace(), std::move(codes), coded_,
                                          groupings_);
    }
    if (groupings_.size() == 1) return sink_for(groupings_.front());
    return std::make_unique<SinkPerGrouping>(pipeline_.workspace(), groupings_);
  }

  Pipeline& pipeline_;
  const Settings settings_;
  std::list<SharedTables> groupings_;
  std::list<SharedTables> coded_;
  std::weak_ptr<KeyCodes> codes_;  // The pipeline's edges own them.
  std::optional<SinkPool> pool_;
};

}  // namespace

std::unique_ptr<Backend> make_backend(Pipeline& pipeline, const Settings& settings) {
  return std::make_unique<CpuBackend>(pipeline, settings);
}

}  // namespace keyfold::cpu
