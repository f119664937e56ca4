#include "tests/model/run.hpp"

#include <hwy/targets.h>

#include <algorithm>
#include <array>
#include <iostream>
#include <iterator>
#include <stdexcept>

#include "keyfold/keyfold.hpp"
#include "tests/support/decode.hpp"
#include "tests/support/producer.hpp"
#include "tests/support/scoped_tuning.hpp"
#include "tests/support/threads.hpp"
#include "tests/support/type.hpp"

namespace keyfold::test {
namespace {

constexpr std::size_t kMostReaders = 3;

void require(bool holds, const char* otherwise) {
  if (!holds) throw std::runtime_error(otherwise);
}

class ScopedSimdTarget {
 public:
  explicit ScopedSimdTarget(std::int64_t target) { hwy::SetSupportedTargetsForTest(target); }
  ScopedSimdTarget(const ScopedSimdTarget&) = delete;
  ScopedSimdTarget& operator=(const ScopedSimdTarget&) = delete;
  ~ScopedSimdTarget() { hwy::SetSupportedTargetsForTest(0); }
};

/// What is left once the library's objects are gone: the batches must stand on their own.
struct Delivered {
  Schema schema;
  std::vector<Batch> batches;
  Stats stats;
};

Delivered by_pull(Producer& producer, const Query& query, const Options& options) {
  const Result result = group_by(producer.stream().get(), query, options);
  require(result.rows() == result.stats().groups, "rows() differs from stats.groups");
  Stream groups = result.to_arrow();
  return {result.schema(), read_batches(groups), result.stats()};
}

Delivered by_stream(Producer& producer, const Query& query, const Options& options) {
  ResultStream groups = group_by_stream(producer.stream().get(), query, options);
  require(producer.structs_out() == 0, "the input is still held while the groups are read");
  Stream exported = groups.to_arrow();
  try {
    return {groups.schema(), read_batches(exported), groups.stats()};
  } catch (const std::runtime_error&) {
    groups.next();  // Throws the same error with its code, which Arrow's interface cannot carry.
    throw;
  }
}

Delivered by_push(Producer& producer, const Query& query, const Options& options) {
  Aggregation aggregation(producer.schema(), query, options);
  const auto sinks = static_cast<std::size_t>(options.threads);
  // A sink that will get no batch is not worth a thread, which under a sanitizer is dear.
  std::size_t busy = sinks;
  for (; busy > 0 && !producer.batch(busy - 1); --busy) aggregation.sink().close();
  on_threads(busy, [&](std::size_t index) {
    Sink sink = aggregation.sink();
    for (; std::optional<Batch> batch = producer.batch(index); index += sinks) {
      sink.consume(std::move(*batch), index);
    }
    sink.close();
  });
  ResultStream groups = aggregation.finish();
  const bool has_order = query.keep_order || !query.order_by.empty();
  std::vector<Batch> batches = read_together(groups, has_order ? 1 : std::min(sinks, kMostReaders));
  return {groups.schema(), std::move(batches), groups.stats()};
}

/// The batches are every `stride`th of the input, from that with the `number` on.
Delivered run_step(const ArrowSchema& schema, std::vector<Batch> batches, const Query& query,
                   const Options& options, std::size_t number = 0, std::size_t stride = 0) {
  Aggregation aggregation(schema, query, options);
  Sink sink = aggregation.sink();
  for (Batch& batch : batches)
    sink.consume(std::move(batch), std::exchange(number, number + stride));
  sink.close();
  ResultStream groups = aggregation.finish();
  batches = read_together(groups, 1);
  return {groups.schema(), std::move(batches), groups.stats()};
}

Delivered by_steps(Producer& producer, const Query& query, const Options& options) {
  constexpr std::size_t kParts = 3;
  const Schema rows = producer.schema();
  Options partial = options;
  partial.step = "partial";
  const Schema states = output_schema(rows, query, partial);
  Options later{.threads = options.threads,
                .step = "merge",
                .input_schema = rows.get(),
                .reproducible = options.reproducible,
                .emit_early = options.emit_early};

  std::vector<Batch> gathered;
  Stats stats;
  for (std::size_t part = 0; part < kParts; ++part) {
    if (part == kParts - 1) gathered = run_step(states, std::move(gathered), query, later).batches;
    std::vector<Batch> batches;
    for (std::size_t i = part; std::optional<Batch> batch = producer.batch(i); i += kParts) {
      batches.push_back(std::move(*batch));
    }
    Delivered each = run_step(rows, std::move(batches), query, partial, part, kParts);
    decode(states, each.batches);  // Throws unless they are valid arrays of that schema.
    std::move(each.batches.begin(), each.batches.end(), std::back_inserter(gathered));
    each.stats.rows += stats.rows;
    for (const auto& [device, count] : stats.rows_by_device)
      each.stats.rows_by_device[device] += count;
    stats = each.stats;
  }
  later.step = "final";
  Delivered groups = run_step(states, std::move(gathered), query, later);
  stats.groups = groups.stats.groups;
  groups.stats = stats;
  return groups;
}

void check_account(const Producer& producer) {
  require(producer.structs_out() == 0, "some of the input was not released");
  require(producer.foreign_calls() == 0, "another thread than the caller's used the stream");
}

Delivered deliver(const Input& input, const Query& query, const Path& path) {
  const auto drive =
      std::array{by_pull, by_stream, by_push, by_steps}[static_cast<std::size_t>(path.drive)];
  Producer producer(input);
  try {
    Delivered delivered = drive(producer, query, path.options);
    check_account(producer);
    return delivered;
  } catch (const Error&) {
    check_account(producer);
    throw;
  }
}

/// The bytes that these rows have in a column's character buffers.
std::size_t string_bytes(const Column& column, std::size_t first, std::size_t rows) {
  const Kind kind = Type(column.field.format).kind;
  if (kind != Kind::string && kind != Kind::view) return 0;
  std::size_t total = 0;
  for (std::size_t row = first; row < first + rows; ++row) {
    const std::size_t size = column.values[row].is_null() ? 0 : column.values[row].bytes().size();
    total += kind == Kind::string || size > kInlineViewBytes ? size : 0;
  }
  return total;
}

void check_batches(const Delivered& delivered, const Frame& frame, const core::Tuning& tuning) {
  std::size_t first = 0;
  for (const Batch& batch : delivered.batches) {
    const auto rows = static_cast<std::size_t>(batch->length);
    require(rows > 0, "an output batch is empty");
    require(rows <= tuning.output_rows, "an output batch has too many rows");
    for (const Column& column : frame) {
      require(rows == 1 || string_bytes(column, first, rows) <= tuning.output_string_bytes,
              "an output batch has too many string bytes");
    }
    first += rows;
  }
  require(delivered.stats.groups == first, "stats.groups is wrong");
}

void check_stats(const Stats& stats, std::size_t rows, const Options& options) {
  require(stats.rows == rows, "stats.rows is wrong");
  for (const auto& [device, its_rows] : stats.rows_by_device) {
    require(options.device == "auto" || options.device.find(device) != std::string::npos,
            "another device took rows");
    rows -= its_rows;
  }
  require(rows == 0, "stats.rows_by_device does not add up");
  require(
      options.strategy == "auto" ? stats.strategy != "auto" : stats.strategy == options.strategy,
      "stats.strategy is wrong");
  require(options.updates == "auto" || stats.updates == options.updates, "stats.updates is wrong");
  require(stats.peak_memory <= options.memory_limit.value_or(stats.peak_memory),
          "stats.peak_memory is over the limit");
}

}  // namespace

Output run(const Input& input, const Query& query, const Path& path) {
  if (paths_are_chosen()) std::cerr << "running " << path.name << '\n';
  const ScopedSimdTarget target(path.simd_target);
  ScopedTuning tuning(path.tuning);
  tuning.probe().failing_allocation = path.failing_allocation;
  Output output;
  if (auto done =
          path.run_on_device ? path.run_on_device(input, query, path.options) : std::nullopt) {
    std::tie(output.frame, output.stats) = std::move(*done);
  } else {
    const Delivered delivered = deliver(input, query, path);
    output = {decode(delivered.schema, delivered.batches), delivered.stats, {}};
    check_batches(delivered, output.frame, path.tuning);
  }
  require(path.failing_allocation == 0 ||
              path.failing_allocation > tuning.probe().count(core::Event::allocation),
          "a refused allocation went unreported");

  check_stats(output.stats, input.rows(), path.options);
  for (std::size_t i = 0; i < tuning.probe().counts.size(); ++i) {
    const auto event = static_cast<core::Event>(i);
    if (tuning.probe().count(event) == 0) continue;
    require(!path.avoids.contains(event), "something ran that the path turns off");
    output.events[event] = tuning.probe().count(event);
  }
  return output;
}

}  // namespace keyfold::test
