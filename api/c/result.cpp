#include "api/c/handles.hpp"
#include "api/c/options.hpp"
#include "api/c/report.hpp"

namespace keyfold::c {
namespace {

const KeyfoldStats* write_stats(const Stats& stats, Report& report) {
  const auto device_rows = [&](const auto& entry) {
    return KeyfoldDeviceRows{nullptr, report.text(entry.first), entry.second};
  };
  const auto counter = [&](const auto& entry) {
    return KeyfoldCounter{nullptr, report.text(entry.first), entry.second};
  };
  const auto phase = [&](const auto& entry) {
    return KeyfoldPhase{nullptr, report.text(entry.first), entry.second};
  };
  return report.keep(KeyfoldStats{.rows = stats.rows,
                                  .groups = stats.groups,
                                  .strategy = report.text(stats.strategy),
                                  .rows_by_device = report.list(stats.rows_by_device, device_rows),
                                  .peak_memory = stats.peak_memory,
                                  .spilled_bytes = stats.spilled_bytes,
                                  .updates = report.text(stats.updates),
                                  .reason = report.text(stats.reason),
                                  .groups_per_unit = stats.groups_per_unit,
                                  .group_size = stats.group_size,
                                  .tuning_blocks = stats.tuning_blocks,
                                  .kernel_seconds = stats.kernel_seconds,
                                  .transfer_seconds = stats.transfer_seconds,
                                  .counters = report.list(stats.counters, counter),
                                  .seconds = report.list(stats.seconds, phase)});
}

}  // namespace
}  // namespace keyfold::c

using namespace keyfold;
using namespace keyfold::c;

uint64_t keyfold_result_rows(const KeyfoldResult* result) {
  return result == nullptr ? 0 : result->value.rows();
}

KeyfoldStatus keyfold_aggregation_stats(const KeyfoldAggregation* aggregation,
                                        const KeyfoldStats** out, KeyfoldError* error) {
  return give_report(
      out, error, [&](Report& report) { return write_stats(unwrap(aggregation).stats(), report); });
}

KeyfoldStatus keyfold_result_stats(const KeyfoldResult* result, const KeyfoldStats** out,
                                   KeyfoldError* error) {
  return give_report(out, error,
                     [&](Report& report) { return write_stats(unwrap(result).stats(), report); });
}

KeyfoldStatus keyfold_result_schema(const KeyfoldResult* result, ArrowSchema* out,
                                    KeyfoldError* error) {
  return give(out, error, [&] { return unwrap(result).schema().take(); });
}

KeyfoldStatus keyfold_result_to_arrow(const KeyfoldResult* result, ArrowArrayStream* out,
                                      KeyfoldError* error) {
  return give(out, error, [&] { return unwrap(result).to_arrow().take(); });
}

KeyfoldStatus keyfold_result_to_device_arrow(const KeyfoldResult* result,
                                             ArrowDeviceArrayStream* out, KeyfoldError* error) {
  return give(out, error, [&] { return unwrap(result).to_device_arrow().take(); });
}

KeyfoldStatus keyfold_result_to_string(const KeyfoldResult* result, size_t max_rows,
                                       const char** out, KeyfoldError* error) {
  return give_report(
      out, error, [&](Report& report) { return report.text(unwrap(result).to_string(max_rows)); });
}

void keyfold_result_free(KeyfoldResult* result) { delete result; }

KeyfoldStatus keyfold_result_stream_schema(const KeyfoldResultStream* stream, ArrowSchema* out,
                                           KeyfoldError* error) {
  return give(out, error, [&] { return unwrap(stream).schema().take(); });
}

KeyfoldStatus keyfold_result_stream_next(KeyfoldResultStream* stream, ArrowArray* out,
                                         KeyfoldError* error) {
  return give(out, error, [&] { return unwrap(stream).next().value_or(Batch()).take(); });
}

KeyfoldStatus keyfold_result_stream_to_arrow(KeyfoldResultStream* stream, ArrowArrayStream* out,
                                             KeyfoldError* error) {
  return give(out, error, [&] { return unwrap(stream).to_arrow().take(); });
}

KeyfoldStatus keyfold_result_stream_collect(KeyfoldResultStream* stream, KeyfoldResult** out,
                                            KeyfoldError* error) {
  return give(out, error, [&] { return new KeyfoldResult{unwrap(stream).collect()}; });
}

KeyfoldStatus keyfold_result_stream_stats(const KeyfoldResultStream* stream,
                                          const KeyfoldStats** out, KeyfoldError* error) {
  return give_report(out, error,
                     [&](Report& report) { return write_stats(unwrap(stream).stats(), report); });
}

KeyfoldStatus keyfold_result_stream_progress(const KeyfoldResultStream* stream,
                                             KeyfoldProgress* progress, KeyfoldError* error) {
  return call(error, [&] { write_progress(unwrap(stream).progress(), progress); });
}

void keyfold_result_stream_free(KeyfoldResultStream* stream) { delete stream; }
