#include "bench/micro/push.hpp"

#include <fmt/format.h>

#include <ctime>
#include <future>
#include <utility>

#include "bench/micro/columns.hpp"

namespace keyfold::bench {
namespace {

constexpr int kPushPairs = 9;
constexpr std::int64_t kMostPushedRows = 10'000'000;
constexpr std::size_t kEngineBatchRows = 2048;
constexpr int kPullThreads = 2;

struct PushInput {
  std::string name;
  std::function<void(Columns&)> add_key;
  bool has_stable_dictionary = false;
};

std::vector<PushInput> push_inputs() {
  const auto dense = [](int keys) {
    return [=](Columns& c) { c.add_integers("k", c.uniform(keys)); };
  };
  const auto scattered = [](int keys) {
    return [=](Columns& c) { c.add_integers("k", Columns::scattered(c.uniform(keys))); };
  };
  const auto dictionary = [=](int keys) {
    return [=](Columns& c) {
      dense(keys)(c);
      c.use_as_indices(numbered("customer ", keys));
    };
  };
  return {{"1000-scattered", scattered(1000)},
          {"100000-scattered", scattered(100'000)},
          {"1000000-dense", dense(1'000'000)},
          {"1000000-scattered", scattered(1'000'000)},
          {"1000-dictionary", dictionary(1000)},
          {"100000-dictionary", dictionary(100'000)},
          {"100000-stable-dictionary", dictionary(100'000), true}};
}

struct CpuTimed {
  double seconds = 0;
  std::uint64_t groups = 0;
};

CpuTimed cpu_time_of(const std::function<std::uint64_t()>& count_groups) {
  const std::clock_t start = std::clock();
  const std::uint64_t groups = count_groups();
  return {static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC, groups};
}

const Query& pushed_query() {
  static const Query query{{"k"}, {sum("v")}};
  return query;
}

CpuTimed pull_whole(Columns& columns) {
  ArrowArrayStream input = columns.stream();
  return cpu_time_of([&] {
    return group_by(&input, pushed_query(), {.device = "cpu", .threads = kPullThreads}).rows();
  });
}

/// Some rows of `whole`, which costs as little to make and release as an engine's own batch.
Batch slice_of(ArrowArray whole, std::size_t first) {
  whole.offset = static_cast<std::int64_t>(first);
  whole.length = std::min<std::int64_t>(kEngineBatchRows, whole.length - whole.offset);
  whole.release = [](ArrowArray* self) { self->release = nullptr; };
  return Batch(std::move(whole));  // NOLINT(performance-move-const-arg): marks the hand-over
}

/// Each sink has a thread, and they take the batches in turn. Then they read the groups.
CpuTimed push_batches(Columns& columns, const Options& options) {
  Stream input(columns.stream());
  Schema schema;
  input->get_schema(input.get(), schema.get());
  Batch whole;
  input->get_next(input.get(), whole.get());
  const auto threads = static_cast<std::size_t>(options.threads);
  const auto on_threads = [=](const auto& body) {
    std::vector<std::future<void>> others;
    for (std::size_t i = 1; i < threads; ++i)
      others.push_back(std::async(std::launch::async, body, i));
    body(0);
    for (auto& other : others) other.get();
  };
  return cpu_time_of([&] {
    Aggregation aggregation(schema, pushed_query(), options);
    std::vector<Sink> sinks;
    while (sinks.size() < threads) sinks.push_back(aggregation.sink());
    on_threads([&](std::size_t thread) {
      for (std::size_t first = thread * kEngineBatchRows; std::cmp_less(first, whole->length);
           first += threads * kEngineBatchRows) {
        sinks[thread].consume(slice_of(*whole.get(), first));
      }
      sinks[thread].close();
    });
    ResultStream groups = aggregation.finish();
    on_threads([&](std::size_t /*thread*/) {
      while (groups.next()) {
      }
    });
    return groups.stats().groups;
  });
}

bool time_push(benchmark::State& state, const PushInput& input, std::size_t rows) {
  Columns columns(rows);
  input.add_key(columns);
  const Options options{.device = "cpu",
                        .threads = static_cast<int>(state.range(0)),
                        .stable_dictionaries = input.has_stable_dictionary};
  std::vector<double> ratios;
  while (state.KeepRunning()) {
    const CpuTimed pulled = pull_whole(columns);
    const CpuTimed pushed = push_batches(columns, options);
    if (pushed.groups != pulled.groups) return false;
    state.SetIterationTime(pushed.seconds);
    ratios.push_back(pushed.seconds / pulled.seconds);
  }
  state.counters["over_pull"] = middle_of(ratios);
  return true;
}

}  // namespace

void add_push_cases(Runner& runner, std::int64_t rows) {
  for (const PushInput& input : push_inputs()) {
    const auto time = [=](benchmark::State& state) {
      return time_push(state, input, static_cast<std::size_t>(std::min(rows, kMostPushedRows)));
    };
    runner.add(fmt::format("push/{}", input.name), time)
        ->ArgName("sinks")
        ->Arg(2)
        ->Arg(16)
        ->UseManualTime()
        ->Iterations(kPushPairs);
  }
}

}  // namespace keyfold::bench
