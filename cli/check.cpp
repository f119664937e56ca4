#include "cli/check.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdio>
#include <map>
#include <stdexcept>

#include "cli/comparison.hpp"
#include "cli/sample.hpp"

namespace keyfold::cli {
namespace {

constexpr std::uint64_t kLeastDeviceMemory = 1 << 20;
/// Makes blocks of a few thousand rows, and leaves a table room to grow while it holds groups.
constexpr std::uint64_t kLittleDeviceMemory = 4 << 20;
/// With the default rows, that gives each of two sinks three of a GPU's full blocks.
constexpr std::size_t kPlainRowsFactor = 64;
constexpr std::size_t kMaxPlainRows = 20'000'000;

/// A sample, and how it goes to the device.
struct Feed {
  std::string description;
  Sample sample;
  std::size_t sinks;
  std::optional<std::uint64_t> device_memory_limit{};
  int groups_per_unit = 0;
};

std::vector<Feed> hard_feeds(std::size_t rows) {
  using enum Encoding::Nulls;
  std::vector<Feed> feeds;
  feeds.push_back({"nulls, one sink", Sample::hard(rows, {everywhere}), 1});
  feeds.push_back(
      {"no nulls, two sinks, small blocks", Sample::hard(rows, {none}), 2, kLittleDeviceMemory});
  feeds.push_back({"dictionaries, late nulls, two sinks, small blocks",
                   Sample::hard(rows, {late, true}), 2, kLittleDeviceMemory, 64});
  return feeds;
}

std::vector<Feed> plain_feeds(std::size_t rows) {
  std::vector<Feed> feeds;
  feeds.push_back({"no nulls, two sinks",
                   Sample::plain(std::min(kPlainRowsFactor * rows, kMaxPlainRows), rows), 2});
  return feeds;
}

struct Case {
  std::string name;
  Query query;
  std::optional<std::uint64_t> device_memory_limit{};
  bool is_reproducible = false;
};

std::vector<Case> hard_cases() {
  const std::vector<Aggregate> sums = {count(),
                                       count("signed"),
                                       sum("signed").wide(),
                                       sum("unsigned").wide(),
                                       sum("decimal"),
                                       mean("decimal"),
                                       sum("signed").wide().where("flag")};
  const std::vector<Aggregate> extremes = {
      min("signed"),   max("unsigned"),       min("decimal"),   max("decimal"), min("odd_real"),
      max("odd_real"), any_value("constant"), bool_and("flag"), bool_or("flag")};
  const std::vector<Aggregate> statistics = {sum("real"),
                                             mean("far_real").where("flag"),
                                             var_samp("far_real"),
                                             var_pop("real"),
                                             stddev_samp("real"),
                                             stddev_pop("far_real"),
                                             covar_samp("real", "far_real"),
                                             covar_pop("real", "far_real"),
                                             corr("real", "far_real")};
  return {
      {"one group", {{}, sums}},
      {"exact sums", {{"date"}, sums}},
      {"extremes", {{"date", "byte"}, extremes}},
      {"statistics", {{"date"}, statistics}},
      {"mixed keys", {{"flag", "byte", "odd_real", "price"}, {count()}}},
      {"long strings", {{"text"}, {count(), max("signed")}}},
      {"bits", {{"date"}, {bit_and("byte"), bit_or("signed"), bit_xor("unsigned")}}},
      {"string values", {{"date"}, {min("text"), max("text"), count_distinct("byte")}}},
      {"many groups", {{"id"}, {count(), sum("decimal")}}},
      {"drains", {{"id", "text"}, {count(), min("decimal")}}, kLeastDeviceMemory},
      {"reproducible", {{"date"}, {sum("scattered_real"), mean("real").where("flag")}}, {}, true},
  };
}

std::vector<Case> plain_cases() {
  return {{"full blocks", {{"few"}, {sum("value")}}}, {"growth", {{"many"}, {sum("value")}}}};
}

std::vector<std::string> chosen_gpus(const std::string& wanted) {
  std::vector<std::string> ids;
  for (const Device& device : devices()) {
    if (device.id != "cpu" && (wanted.empty() || device.id == wanted)) ids.push_back(device.id);
  }
  if (!ids.empty()) return ids;
  throw std::runtime_error(fmt::format("there is no GPU {}; see `keyfold devices`",
                                       wanted.empty() ? "to check" : "'" + wanted + "'"));
}

enum class Verdict { ok, refused, failed };

struct Outcome {
  Verdict verdict;
  std::string text;
};

Outcome run(const Case& job, const Feed& feed, const std::string& device, const char* strategy,
            const Result& expected) {
  const Options forced{.device = device,
                       .strategy = strategy,
                       .device_memory_limit = job.device_memory_limit ? job.device_memory_limit
                                                                      : feed.device_memory_limit,
                       .groups_per_unit = feed.groups_per_unit,
                       .autotune = false,
                       .reproducible = job.is_reproducible};
  try {
    const Result actual = feed.sample.group_by(job.query, forced, feed.sinks);
    const std::string fault = first_difference(job.query, actual, expected,
                                               job.is_reproducible ? Floats::same : Floats::close);
    if (fault.empty()) return {Verdict::ok, "ok"};
    return {Verdict::failed, fmt::format("MISMATCH: {} ({})", fault, feed.description)};
  } catch (const Error& error) {
    // A device that lacks a feature, and says so, gives no wrong answer.
    if (error.code() == ErrorCode::unsupported) {
      return {Verdict::refused, fmt::format("refused: {}", error.what())};
    }
    return {Verdict::failed, fmt::format("ERROR: {} ({})", error.what(), feed.description)};
  }
}

template <typename... Cells>
void print_line(const Cells&... cells) {
  fmt::print("{:10}{:14}{:17}{:>8}  {}\n", cells...);
  std::fflush(stdout);  // If a driver crashes, the lines so far say where.
}

/// Prints a line for each strategy, which is "ok" if every feed is.
void check_case(const Case& job, const std::vector<Feed>& feeds, const std::string& device,
                std::map<Verdict, int>& counts) {
  std::vector<Result> expected;
  expected.reserve(feeds.size());
  for (const Feed& feed : feeds) {
    expected.push_back(
        feed.sample.group_by(job.query, {.device = "cpu", .reproducible = job.is_reproducible}));
  }
  for (const char* strategy : {"shared", "independent", "workgroup_local"}) {
    Outcome outcome{Verdict::ok, ""};
    for (std::size_t i = 0; i < feeds.size() && outcome.verdict == Verdict::ok; ++i) {
      outcome = run(job, feeds[i], device, strategy, expected[i]);
    }
    ++counts[outcome.verdict];
    print_line(device, job.name, strategy, expected.front().rows(), outcome.text);
  }
}

}  // namespace

bool check_devices(const CheckOptions& options) {
  const std::vector<std::string> gpus = chosen_gpus(options.device);
  const std::vector<Feed> hard = hard_feeds(options.rows);
  const std::vector<Feed> plain = plain_feeds(options.rows);
  std::map<Verdict, int> counts;
  print_line("device", "case", "strategy", "groups", "result");
  for (const std::string& device : gpus) {
    for (const Case& job : hard_cases()) check_case(job, hard, device, counts);
    for (const Case& job : plain_cases()) check_case(job, plain, device, counts);
  }
  fmt::print("{} ok, {} refused, {} failed\n", counts[Verdict::ok], counts[Verdict::refused],
             counts[Verdict::failed]);
  return counts[Verdict::failed] == 0 && counts[Verdict::ok] > 0;
}

}  // namespace keyfold::cli
