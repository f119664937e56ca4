#include "python/aggregation.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <mutex>

#include "keyfold/keyfold.hpp"
#include "python/capsules.hpp"
#include "python/daemon_input.hpp"
#include "python/gil.hpp"
#include "python/options.hpp"
#include "python/query.hpp"
#include "python/results.hpp"
#include "python/streams.hpp"

namespace keyfold::python {
namespace {

namespace nb = nanobind;

void check_schema(const ArrowSchema& given, const ArrowSchema& expected) {
  const auto column = first_mismatch(given, expected);
  if (!column) return;
  throw Error(ErrorCode::invalid_argument,
              "column " + std::to_string(*column) + " of the data lacks the name or the type of '" +
                  std::string(text_or_empty(expected.children[*column]->name)) +
                  "' in the aggregation's schema");
}

/// Python's `Sink`. Threads that share one take turns.
class SharedSink {
 public:
  SharedSink(Sink sink, std::shared_ptr<const Schema> schema)
      : sink_(std::move(sink)), schema_(std::move(schema)) {}
  SharedSink(const SharedSink&) = delete;
  SharedSink& operator=(const SharedSink&) = delete;
  /// When the collector runs is chance, so it must not decide whether rows count.
  ~SharedSink() { sink_.abandon(); }

  void consume(nb::handle data, std::optional<std::uint64_t> number) {
    AnyStream input = import_stream(data);
    guard_against_exit(input);
    alone([&] {
      try {
        std::visit([&](auto& stream) { consume_all(std::move(stream), number); }, input);
      } catch (const std::exception&) {
        sink_.abandon();
        throw;
      }
    });
  }
  void close() {
    alone([this] { sink_.close(); });
  }
  void abandon() {
    alone([this] { sink_.abandon(); });
  }

 private:
  template <typename Body>
  void alone(const Body& body) {
    Interruptible::run([&] {
      const std::lock_guard lock(mutex_);
      body();
      return true;
    });
  }

  template <typename Struct>
  void consume_all(Owned<Struct> stream, std::optional<std::uint64_t> number) {
    Schema given;
    read_from(stream, stream->get_schema, given.get());
    check_schema(given, *schema_);
    while (consume_next(stream, number)) {
      if (is_main_thread() && !Interruptible::poll([] {})) return sink_.abandon();
    }
  }

  bool consume_next(Stream& stream, std::optional<std::uint64_t> number) {
    Batch batch;
    read_from(stream, stream->get_next, batch.get());
    if (!batch) return false;
    number ? sink_.consume(std::move(batch), *number) : sink_.consume(std::move(batch));
    return true;
  }

  bool consume_next(DeviceStream& stream, std::optional<std::uint64_t> /*number*/) {
    ArrowDeviceArray batch{};
    read_from(stream, stream->get_next, &batch);
    if (batch.array.release == nullptr) return false;
    sink_.consume(&batch);
    return true;
  }

  std::mutex mutex_;
  Sink sink_;
  const std::shared_ptr<const Schema> schema_;
};

/// The extension's `Aggregation`.
struct PushedAggregation {
  PushedAggregation(nb::handle schema, nb::handle query, CallOptions& options)
      : input(std::make_shared<Schema>(import_schema(schema, "schema"))),
        aggregation(*input, to_query(query), (options.resolve(), options)),
        output(std::make_shared<Schema>(aggregation.schema())) {}

  std::optional<ResultBatch> take_ready() {
    std::optional<Batch> batch = aggregation.take_ready();
    if (!batch) return {};
    return ResultBatch{output, std::make_shared<Batch>(std::move(*batch))};
  }

  std::shared_ptr<const Schema> input;
  Aggregation aggregation;
  std::shared_ptr<const Schema> output;
};

}  // namespace

void bind_aggregation(nb::module_& module) {
  nb::class_<SharedSink>(module, "Sink")
      .def(
          "__init__",
          [](SharedSink* self, PushedAggregation& parent) {
            new (self) SharedSink(parent.aggregation.sink(), parent.input);
          },
          nb::arg("aggregation"))
      .def("consume", &SharedSink::consume, nb::arg("data").none(), nb::arg("number") = nb::none())
      .def("close", &SharedSink::close, "Hand this sink's groups to the aggregation.")
      .def("abandon", &SharedSink::abandon, "Give an open sink up, which fails the aggregation.")
      .def("__enter__", [](nb::handle self) { return self; })
      .def(
          "__exit__",
          [](SharedSink& self, nb::handle type, nb::handle, nb::handle) {
            type.is_none() ? self.close() : self.abandon();
          },
          nb::arg("type").none(), nb::arg("value").none(), nb::arg("traceback").none());

  using Self = PushedAggregation;
  nb::class_<Self>(module, "Aggregation")
      .def(nb::init<nb::handle, nb::handle, CallOptions&>(), nb::arg("schema").none(),
           nb::arg("query"), nb::arg("options"))
      .def("take_ready", &Self::take_ready,
           "Under `sorted_input` or `emit_early`, a batch of the groups that are ready, or None.")
      .def("finish",
           [](Self& self) {
             return OnePassStream(Interruptible::run([&] { return self.aggregation.finish(); }));
           })
      .def("cancel", [](Self& self) { self.aggregation.cancel(); })
      .def_prop_ro("stats", [](const Self& self) { return self.aggregation.stats(); })
      .def_prop_ro("progress", [](const Self& self) { return self.aggregation.progress(); })
      .def("__arrow_c_schema__", [](const Self& self) { return to_capsule(self.output); });
  module.def(
      "input_names", [](const Self& self) { return column_names(*self.input); },
      nb::arg("aggregation"));
}

}  // namespace keyfold::python
