#include "python/results.hpp"

#include <nanobind/stl/map.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <memory>
#include <optional>

#include "keyfold/error.hpp"
#include "python/capsules.hpp"
#include "python/device_result.hpp"
#include "python/gil.hpp"
#include "python/streams.hpp"

namespace keyfold::python {
namespace {

namespace nb = nanobind;

/// Arrow's interface lets a producer ignore the schema that a consumer asks for.
auto requested_schema() { return nb::arg("requested_schema") = nb::none(); }

struct BatchIterator {
  ResultStream stream;

  ResultBatch next() {
    std::optional<Batch> batch = Interruptible::run([this] { return stream.next(); });
    if (!batch) throw nb::stop_iteration();
    return {std::make_shared<Schema>(stream.schema()), std::make_shared<Batch>(std::move(*batch))};
  }
};

void bind_stats(nb::module_& module) {
  nb::class_<Stats>(module, "Stats", "What an aggregation did.")
      .def_ro("rows", &Stats::rows, "Input rows.")
      .def_ro("groups", &Stats::groups, "Output rows; for a stream, those read so far.")
      .def_ro("strategy", &Stats::strategy, "The strategy that ran, never 'auto'.")
      .def_ro("rows_by_device", &Stats::rows_by_device, "Input rows by device id.")
      .def_ro("peak_memory", &Stats::peak_memory, "The most bytes held against `memory_limit`.")
      .def_ro("spilled_bytes", &Stats::spilled_bytes, "Bytes written to disk.")
      .def_ro("updates", &Stats::updates, "The global table's method, if that table took rows.")
      .def_ro("reason", &Stats::reason, "Why it ran that way, in words that may change.")
      .def_ro("groups_per_unit", &Stats::groups_per_unit, "On a GPU, that of the last block.")
      .def_ro("group_size", &Stats::group_size, "On a GPU, that of the last block.")
      .def_ro("tuning_blocks", &Stats::tuning_blocks, "The blocks that the tuner timed.")
      .def_ro("kernel_seconds", &Stats::kernel_seconds,
              "With `profile`, the GPUs' time in kernels.")
      .def_ro("transfer_seconds", &Stats::transfer_seconds, "The same for copies to and from them.")
      .def_ro("counters", &Stats::counters, "Rows by path, and other counts. The names may change.")
      .def_ro("seconds", &Stats::seconds, "Time on the clock by phase: 'input' and 'merge'.")
      .def("__repr__", [](const Stats& stats) {
        return nb::str(
                   "Stats(rows={}, groups={}, strategy={!r}, rows_by_device={}, peak_memory={}, "
                   "spilled_bytes={}, updates={!r}, reason={!r}, groups_per_unit={}, "
                   "group_size={}, tuning_blocks={}, kernel_seconds={}, transfer_seconds={}, "
                   "counters={}, seconds={})")
            .format(stats.rows, stats.groups, stats.strategy, stats.rows_by_device,
                    stats.peak_memory, stats.spilled_bytes, stats.updates, stats.reason,
                    stats.groups_per_unit, stats.group_size, stats.tuning_blocks,
                    stats.kernel_seconds, stats.transfer_seconds, stats.counters, stats.seconds);
      });
}

void bind_progress(nb::module_& module) {
  nb::class_<Progress>(module, "Progress", "How far an aggregation has come.")
      .def_ro("rows", &Progress::rows, "Input rows folded in.")
      .def_ro("has_all_rows", &Progress::has_all_rows, "Whether the input has ended.")
      .def_ro("merged", &Progress::merged, "The share of the merging that is done, from 0 to 1.")
      .def("__repr__", [](const Progress& self) {
        return nb::str("Progress(rows={}, has_all_rows={}, merged={:.2f})")
            .format(self.rows, self.has_all_rows, self.merged);
      });
}

void bind_result(nb::module_& module) {
  DeviceResult::bind(module);
  nb::class_<Result>(module, "Result")
      .def(nb::init<const Result&>(), nb::arg("groups"))
      .def_prop_ro("stats", &Result::stats)
      .def_prop_ro(
          "on_device", [](const Result& self) { return DeviceResult(self); },
          "The groups on the GPU where `result_on_device` has left them.")
      .def("__len__", &Result::rows)
      .def("__repr__", [](const Result& self) { return to_text(self.to_string()); })
      .def("__arrow_c_schema__", [](const Result& self) { return to_capsule(self.schema()); })
      .def(
          "__arrow_c_stream__",
          [](const Result& self, nb::handle) { return to_capsule(self.to_arrow()); },
          requested_schema());
  module.def(
      "result_names", [](const Result& groups) { return column_names(groups.schema()); },
      nb::arg("groups"));
}

void bind_batches(nb::module_& module) {
  nb::class_<ResultBatch>(module, "Batch", "Some of a stream's groups, for an Arrow library.")
      .def("__len__", [](const ResultBatch& self) { return (*self.batch)->length; })
      .def(
          "__arrow_c_array__",
          [](const ResultBatch& self, nb::handle) {
            return nb::make_tuple(to_capsule(self.schema), to_capsule(self.batch));
          },
          requested_schema());

  nb::class_<BatchIterator>(module, "BatchIterator")
      .def("__iter__", [](nb::handle self) { return self; })
      .def("__next__", &BatchIterator::next);
}

void bind_stream(nb::module_& module) {
  nb::class_<OnePassStream>(module, "ResultStream")
      .def(
          "__init__",
          [](OnePassStream* self, OnePassStream& groups) {
            new (self) OnePassStream(groups.claim());
          },
          nb::arg("groups"))
      .def_prop_ro("stats", [](const OnePassStream& self) { return self.peek().stats(); })
      .def_prop_ro("progress", [](const OnePassStream& self) { return self.peek().progress(); })
      .def("__iter__", [](OnePassStream& self) { return BatchIterator{self.claim()}; })
      .def("__arrow_c_schema__",
           [](const OnePassStream& self) { return to_capsule(self.peek().schema()); })
      .def(
          "__arrow_c_stream__",
          [](OnePassStream& self, nb::handle) { return to_capsule(self.claim().to_arrow()); },
          requested_schema());
  module.def(
      "collect",
      [](OnePassStream& groups) {
        ResultStream& stream = groups.claim();
        return Interruptible::run([&] { return stream.collect(); });
      },
      nb::arg("groups"));
}

}  // namespace

ResultStream& OnePassStream::claim() {
  if (std::exchange(claimed_, true)) {
    throw Error(ErrorCode::invalid_argument,
                "a ResultStream can be read only once; group_by returns a result that can be read "
                "many times");
  }
  return stream_;
}

nb::str to_text(std::string_view bytes) {
  PyObject* text = PyUnicode_DecodeUTF8(bytes.data(), std::ssize(bytes), "backslashreplace");
  if (text == nullptr) throw nb::python_error();
  return nb::steal<nb::str>(text);
}

void bind_results(nb::module_& module) {
  bind_stats(module);
  bind_progress(module);
  bind_result(module);
  bind_batches(module);
  bind_stream(module);
}

}  // namespace keyfold::python
