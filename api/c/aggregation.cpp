// The pull and push APIs for C.

#include "api/c/boundary.hpp"
#include "api/c/handles.hpp"
#include "api/c/options.hpp"
#include "api/c/report.hpp"

namespace keyfold::c {
namespace {

/// Done before anything can fail, so that the caller never has to ask whose the input is.
template <typename Struct>
Owned<Struct> take_over(Struct* input) noexcept {
  // NOLINTNEXTLINE(performance-move-const-arg): marks the hand-over
  return input == nullptr ? Owned<Struct>() : Owned<Struct>(std::move(*input));
}

/// `Handle` is a result or a result stream.
template <typename Input, typename Handle>
KeyfoldStatus pull(Input* input, const KeyfoldQuery* query, const KeyfoldOptions* options,
                   Handle** out, KeyfoldError* error) {
  Owned<Input> owned = take_over(input);
  return give(out, error, [&] {
    ResultStream groups = group_by_stream(owned.get(), unwrap(query), read_options(options));
    if constexpr (std::is_same_v<Handle, KeyfoldResult>) {
      return new Handle{groups.collect()};
    } else {
      return new Handle{std::move(groups)};
    }
  });
}

/// The caller's structs are as far apart as the size that the first one gives.
std::vector<ColumnView> read_views(const KeyfoldColumnView* given, std::size_t count) {
  constexpr std::string_view kType = "KeyfoldColumnView";
  std::vector<ColumnView> views(count);
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t stride = size_tag(required(given, "columns"), kType);
    KeyfoldColumnView view{};
    read_sized(reinterpret_cast<const std::byte*>(given) + i * stride, &view, sizeof view, kType);
    views[i] = {view.values, view.selection, view.is_constant != 0, view.has_pointers != 0,
                view.dictionary_id};
  }
  return views;
}

}  // namespace
}  // namespace keyfold::c

using namespace keyfold;
using namespace keyfold::c;

KeyfoldStatus keyfold_group_by(ArrowArrayStream* input, const KeyfoldQuery* query,
                               const KeyfoldOptions* options, KeyfoldResult** out,
                               KeyfoldError* error) {
  return pull(input, query, options, out, error);
}

KeyfoldStatus keyfold_group_by_stream(ArrowArrayStream* input, const KeyfoldQuery* query,
                                      const KeyfoldOptions* options, KeyfoldResultStream** out,
                                      KeyfoldError* error) {
  return pull(input, query, options, out, error);
}

KeyfoldStatus keyfold_group_ids(ArrowArrayStream* input, const KeyfoldQuery* query,
                                const KeyfoldOptions* options, const KeyfoldGroupIds** ids,
                                KeyfoldResult** out, KeyfoldError* error) {
  Stream owned = take_over(input);
  std::unique_ptr<KeyfoldResult> groups;
  const KeyfoldStatus status = give_report(ids, error, [&](Report& report) {
    *required(out, "out") = nullptr;
    GroupIds found = group_ids(owned.get(), unwrap(query), read_options(options));
    groups = std::make_unique<KeyfoldResult>(KeyfoldResult{std::move(found.groups)});
    auto* copy = report.array<std::int64_t>(found.ids.size());
    std::ranges::copy(found.ids, copy);
    return report.keep(KeyfoldGroupIds{found.ids.size(), copy});
  });
  if (out != nullptr) *out = status == KEYFOLD_OK ? groups.release() : nullptr;
  return status;
}

KeyfoldStatus keyfold_group_by_device(ArrowDeviceArrayStream* input, const KeyfoldQuery* query,
                                      const KeyfoldOptions* options, KeyfoldResult** out,
                                      KeyfoldError* error) {
  return pull(input, query, options, out, error);
}

KeyfoldStatus keyfold_group_by_stream_device(ArrowDeviceArrayStream* input,
                                             const KeyfoldQuery* query,
                                             const KeyfoldOptions* options,
                                             KeyfoldResultStream** out, KeyfoldError* error) {
  return pull(input, query, options, out, error);
}

KeyfoldStatus keyfold_aggregation_create(const ArrowSchema* schema, const KeyfoldQuery* query,
                                         const KeyfoldOptions* options, KeyfoldAggregation** out,
                                         KeyfoldError* error) {
  return give(out, error, [&] {
    return new KeyfoldAggregation{
        Aggregation(*required(schema, "schema"), unwrap(query), read_options(options))};
  });
}

KeyfoldStatus keyfold_aggregation_sink(KeyfoldAggregation* aggregation, KeyfoldSink** out,
                                       KeyfoldError* error) {
  return give(out, error, [&] { return new KeyfoldSink{unwrap(aggregation).sink()}; });
}

KeyfoldStatus keyfold_aggregation_schema(const KeyfoldAggregation* aggregation, ArrowSchema* out,
                                         KeyfoldError* error) {
  return give(out, error, [&] { return unwrap(aggregation).schema().take(); });
}

KeyfoldStatus keyfold_aggregation_take_ready(KeyfoldAggregation* aggregation, ArrowArray* out,
                                             KeyfoldError* error) {
  return give(out, error,
              [&] { return unwrap(aggregation).take_ready().value_or(Batch()).take(); });
}

KeyfoldStatus keyfold_aggregation_finish(KeyfoldAggregation* aggregation, KeyfoldResultStream** out,
                                         KeyfoldError* error) {
  return give(out, error, [&] { return new KeyfoldResultStream{unwrap(aggregation).finish()}; });
}

KeyfoldStatus keyfold_aggregation_progress(const KeyfoldAggregation* aggregation,
                                           KeyfoldProgress* progress, KeyfoldError* error) {
  return call(error, [&] { write_progress(unwrap(aggregation).progress(), progress); });
}

void keyfold_aggregation_cancel(KeyfoldAggregation* aggregation) {
  if (aggregation != nullptr) aggregation->value.cancel();
}

void keyfold_aggregation_free(KeyfoldAggregation* aggregation) { delete aggregation; }

KeyfoldStatus keyfold_sink_consume(KeyfoldSink* sink, ArrowArray* batch, KeyfoldError* error) {
  Batch owned = take_over(batch);
  return call(error, [&] { unwrap(sink).consume(std::move(owned)); });
}

KeyfoldStatus keyfold_sink_consume_numbered(KeyfoldSink* sink, ArrowArray* batch, uint64_t number,
                                            KeyfoldError* error) {
  Batch owned = take_over(batch);
  return call(error, [&] { unwrap(sink).consume(std::move(owned), number); });
}

KeyfoldStatus keyfold_sink_consume_device(KeyfoldSink* sink, ArrowDeviceArray* batch,
                                          KeyfoldError* error) {
  if (sink == nullptr && batch != nullptr) take_over(&batch->array);
  return call(error, [&] { unwrap(sink).consume(batch); });
}

KeyfoldStatus keyfold_sink_consume_views(KeyfoldSink* sink, const KeyfoldColumnView* columns,
                                         size_t n_columns, size_t rows, const uint64_t* number,
                                         KeyfoldError* error) {
  const KeyfoldStatus status = call(error, [&] {
    unwrap(sink).consume(read_views(columns, n_columns), rows,
                         number != nullptr ? std::optional(*number) : std::nullopt);
  });
  if (status != KEYFOLD_OK && sink != nullptr) sink->value.abandon();
  return status;
}

KeyfoldStatus keyfold_sink_close(KeyfoldSink* sink, KeyfoldError* error) {
  return call(error, [&] { unwrap(sink).close(); });
}

void keyfold_sink_free(KeyfoldSink* sink) {
  if (sink != nullptr) sink->value.abandon();
  delete sink;
}
