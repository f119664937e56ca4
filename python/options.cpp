#include "python/options.hpp"

#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include "keyfold/page_cache.hpp"
#include "python/capsules.hpp"
#include "python/gil.hpp"

namespace keyfold::python {
namespace {

namespace nb = nanobind;

/// An `Options::on_progress` that hears Ctrl-C, and calls `progress` if that is callable.
std::function<bool(const Progress&)> watcher(nb::handle progress) {
  if (PyCallable_Check(progress.ptr()) == 0) {
    return [](const Progress&) { return !is_main_thread() || Interruptible::poll([] {}); };
  }
  // A result stream keeps it.
  const auto held = hold_for_any_thread(progress);
  return [held](const Progress& now) {
    return Interruptible::poll([&] { nb::handle(held.get())(Progress(now)); });
  };
}

}  // namespace

void CallOptions::resolve() {
  on_progress = watcher(progress);
  if (schema_source.is_none()) return;
  schema = import_schema(schema_source, "input_schema");
  input_schema = schema.get();
}

void bind_options(nb::module_& module) {
  using Path = std::filesystem::path;
  nb::class_<CancelToken>(module, "CancelToken", "Stops aggregations from another thread.")
      .def(nb::init<>())
      .def("cancel", &CancelToken::cancel,
           "Make every aggregation that was given this token fail with 'cancelled'.")
      .def_prop_ro("cancelled", &CancelToken::cancelled);

  nb::class_<MemoryPool>(module, "MemoryPool")
      .def(nb::init<std::uint64_t>(), nb::arg("limit"))
      .def_prop_ro("limit", &MemoryPool::limit)
      .def_prop_ro("used", &MemoryPool::used, "The bytes held now.")
      .def_prop_ro("peak", &MemoryPool::peak, "The most bytes ever held.")
      .def("__repr__", [](const MemoryPool& self) {
        return nb::str("MemoryPool(limit={}, used={}, peak={})")
            .format(self.limit(), self.used(), self.peak());
      });

  module.def("set_page_cache_limit", set_page_cache_limit, nb::arg("bytes"));
  module.def("clear_page_cache", clear_page_cache, "Return the kept pages to the system now.");
  module.def("page_cache_bytes", page_cache_bytes, "The bytes of freed pages that are kept.");

  nb::class_<CallOptions>(module, "Options")
      .def(nb::init<>())
      .def_rw("device", &Options::device)
      .def_rw("strategy", &Options::strategy)
      .def_rw("updates", &Options::updates)
      .def_rw("preaggregate", &Options::preaggregate)
      .def_rw("threads", &Options::threads)
      .def_rw("memory_limit", &Options::memory_limit)
      .def_rw("memory_pool", &Options::memory_pool)
      .def_prop_rw(
          "spill_dir", [](const CallOptions& self) { return Path(self.spill_dir); },
          [](CallOptions& self, const Path& folder) { self.spill_dir = folder; })
      .def_rw("device_memory_limit", &Options::device_memory_limit)
      .def_rw("groups_per_unit", &Options::groups_per_unit)
      .def_rw("group_size", &Options::group_size)
      .def_rw("autotune", &Options::autotune)
      .def_rw("reproducible", &Options::reproducible)
      .def_rw("profile", &Options::profile)
      .def_rw("result_on_device", &Options::result_on_device)
      .def_rw("stable_dictionaries", &Options::stable_dictionaries)
      .def_rw("sorted_input", &Options::sorted_input)
      .def_rw("part", &Options::part)
      .def_rw("emit_early", &Options::emit_early)
      .def_rw("batch_rows", &Options::batch_rows)
      .def_rw("non_null_counts", &Options::non_null_counts)
      .def_rw("create_spill_dir", &Options::create_spill_dir)
      .def_rw("step", &Options::step)
      .def_rw("input_schema", &CallOptions::schema_source)
      .def_rw("expected_groups", &Options::expected_groups)
      .def_rw("cancel", &Options::cancel)
      .def_rw("progress", &CallOptions::progress);
}

}  // namespace keyfold::python
