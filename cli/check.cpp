#include "cli/check.hpp"

#include <fmt/core.h>

#include <cstdio>
#include <stdexcept>

#include "cli/comparison.hpp"
#include "cli/sample.hpp"

namespace keyfold::cli {
namespace {

constexpr std::uint64_t kLeastDeviceMemory = 1 << 20;

struct Case {
  std::string name;
  Query query;
  std::optional<std::uint64_t> device_memory_limit{};
};

std::vector<Case> cases() {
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
      {"many groups", {{"id"}, {count(), sum("decimal")}}},
      {"drains", {{"id", "text"}, {count(), min("decimal")}}, kLeastDeviceMemory},
  };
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

Outcome run(const Sample& sample, const Query& query, const Options& options,
            const Result& expected) {
  try {
    const std::string fault = first_difference(query, sample.group_by(query, options), expected);
    return fault.empty() ? Outcome{Verdict::ok, "ok"}
                         : Outcome{Verdict::failed, "MISMATCH: " + fault};
  } catch (const Error& error) {
    // A device that lacks a feature, and says so, gives no wrong answer.
    return error.code() == ErrorCode::unsupported
               ? Outcome{Verdict::refused, fmt::format("refused: {}", error.what())}
               : Outcome{Verdict::failed, fmt::format("ERROR: {}", error.what())};
  }
}

template <typename... Cells>
void print_line(const Cells&... cells) {
  fmt::print("{:10}{:14}{:17}{:>8}  {}\n", cells...);
  std::fflush(stdout);  // If a driver crashes, the lines so far say where.
}

}  // namespace

bool check_devices(const CheckOptions& options) {
  const std::vector<std::string> gpus = chosen_gpus(options.device);
  const Sample sample(options.rows);
  std::map<Verdict, int> counts;
  print_line("device", "case", "strategy", "groups", "result");
  for (const std::string& device : gpus) {
    for (const auto& [name, query, limit] : cases()) {
      const Result expected = sample.group_by(query, {.device = "cpu"});
      for (const char* strategy : {"shared", "independent", "workgroup_local"}) {
        const Options forced{.device = device,
                             .strategy = strategy,
                             .device_memory_limit = limit,
                             .autotune = false};
        const Outcome outcome = run(sample, query, forced, expected);
        ++counts[outcome.verdict];
        print_line(device, name, strategy, expected.rows(), outcome.text);
      }
    }
  }
  fmt::print("{} ok, {} refused, {} failed\n", counts[Verdict::ok], counts[Verdict::refused],
             counts[Verdict::failed]);
  return counts[Verdict::failed] == 0 && counts[Verdict::ok] > 0;
}

}  // namespace keyfold::cli
