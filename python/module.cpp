// keyfold._native. The package around it checks arguments and chooses what is public.

#include <nanobind/nanobind.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "keyfold/keyfold.hpp"
#include "python/aggregation.hpp"
#include "python/capsules.hpp"
#include "python/column_input.hpp"
#include "python/command.hpp"
#include "python/daemon_input.hpp"
#include "python/exported_table.hpp"
#include "python/gil.hpp"
#include "python/group_ids.hpp"
#include "python/host_columns.hpp"
#include "python/options.hpp"
#include "python/query.hpp"
#include "python/results.hpp"
#include "python/streams.hpp"
#include "python/table_chain.hpp"
#include "python/tune.hpp"

namespace keyfold::python {
namespace {

namespace nb = nanobind;

using Path = std::filesystem::path;
using Names = std::vector<std::string>;

/// Whether Ctrl-C struck in a generator behind the input, of whose exception only the text arrives.
bool is_interrupted_input(const Error& error) {
  std::string_view message = error.what();
  if (message.ends_with('\n')) message.remove_suffix(1);
  return error.code() == ErrorCode::io && message.ends_with("\nKeyboardInterrupt");
}

/// Python's `Schema`.
struct OutputSchema {
  std::shared_ptr<const Schema> schema;

  Names names() const { return column_names(*schema); }
};

/// Adds a function that runs a query and returns `finish` of its groups.
template <typename Finish>
void bind_run(nb::module_& module, const char* name, Finish finish) {
  const auto run = [finish](nb::handle data, nb::handle given, CallOptions& options) {
    options.resolve();
    const Query query = to_query(given);
    AnyStream input = import_stream(data);
    guard_against_exit(input);
    const auto group = [&](auto& stream) {
      return finish(group_by_stream(stream.get(), query, options));
    };
    return Interruptible::run([&] { return std::visit(group, input); });
  };
  module.def(name, run, nb::arg("data").none(), nb::arg("query"), nb::arg("options"));
}

void bind_group_ids(nb::module_& module) {
  RowIds::bind(module);
  const auto run = [](nb::handle data, nb::handle given, CallOptions& options) {
    options.resolve();
    const Query query = to_query(given);
    AnyStream input = import_stream(data);
    guard_against_exit(input);
    const auto group = [&](auto& stream) { return group_ids(stream.get(), query, options); };
    GroupIds found = Interruptible::run([&] { return std::visit(group, input); });
    return nb::make_tuple(RowIds{std::make_shared<std::vector<std::int64_t>>(std::move(found.ids))},
                          std::move(found.groups));
  };
  module.def("group_ids", run, nb::arg("data").none(), nb::arg("query"), nb::arg("options"));
}

/// Adds a function that asks about a query before there are rows.
template <typename Ask, typename... Extra>
void bind_question(nb::module_& module, const char* name, Ask ask, const Extra&... extra) {
  module.def(name, ask, nb::arg("schema").none(), nb::arg("query"), nb::arg("options"), extra...);
}

void bind_planning(nb::module_& module) {
  nb::class_<OutputSchema>(module, "Schema", "Names and types of columns, for an Arrow library.")
      .def_prop_ro("names", &OutputSchema::names)
      .def("__arrow_c_schema__", [](const OutputSchema& self) { return to_capsule(self.schema); })
      .def("__repr__", [](const OutputSchema& self) {
        return nb::str("Schema(names={})").format(self.names());
      });
  bind_question(module, "output_schema",
                [](nb::handle schema, nb::handle given, CallOptions& options) {
                  options.resolve();
                  return OutputSchema{std::make_shared<Schema>(
                      output_schema(import_schema(schema, "schema"), to_query(given), options))};
                });

  module.def("functions", functions, "The names of the aggregate functions.");

  nb::class_<Assessment>(module, "Assessment", "Whether to give a query to a device.")
      .def_ro("can_run", &Assessment::can_run)
      .def_ro("is_worthwhile", &Assessment::is_worthwhile,
              "Whether a GPU is known to gain over the CPU alone.")
      .def_prop_ro(
          "reason", [](const Assessment& self) { return to_text(self.reason); },
          "Why, in words that may change.")
      .def("__repr__", [](const Assessment& self) {
        return nb::str("Assessment(can_run={}, is_worthwhile={}, reason={!r})")
            .format(self.can_run, self.is_worthwhile, to_text(self.reason));
      });
  bind_question(
      module, "assess",
      [](nb::handle schema, nb::handle given, CallOptions& options, std::uint64_t rows) {
        options.resolve();
        const Schema input = import_schema(schema, "schema");
        const Query query = to_query(given);
        const WithoutGil without_gil;
        return assess(input, query, rows, options);
      },
      nb::arg("rows"));
}

void bind_devices(nb::module_& module) {
  nb::class_<Device>(module, "Device", "Something that can run a query.")
      .def_ro("id", &Device::id, "What the `device` option takes, such as 'cpu'.")
      .def_ro("name", &Device::name, "The maker's name for it.")
      .def("__repr__", [](const Device& self) {
        return nb::str("Device(id={!r}, name={!r})").format(self.id, self.name);
      });
  module.def("devices", devices, nb::call_guard<WithoutGil>(),
             "The devices that can run a query. The CPU is first.");

  nb::class_<Runtime>(module, "Runtime", "A way to reach GPUs.")
      .def_ro("name", &Runtime::name, "'opencl', 'cuda' or 'hip'.")
      .def_ro("absent_reason", &Runtime::absent_reason, "Why it has no device; empty if it has.")
      .def("__repr__", [](const Runtime& self) {
        return nb::str("Runtime(name={!r}, absent_reason={!r})")
            .format(self.name, self.absent_reason);
      });
  module.def("runtimes", runtimes, nb::call_guard<WithoutGil>(),
             "The GPU runtimes, each with the reason if it has no device.");
}

void translate_error(const std::exception_ptr& thrown, void* /*payload*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const Error& error) {
    if (is_interrupted_input(error)) return PyErr_SetNone(PyExc_KeyboardInterrupt);
    const nb::object type = nb::module_::import_("keyfold._error").attr("Error");
    PyErr_SetObject(type.ptr(), type(to_string(error.code()), to_text(error.what())).ptr());
  }
}

/// Lets the library find the GPU libraries that pip has installed for this interpreter.
void share_python_path() {
  Names folders;
  for (const nb::handle entry : nb::module_::import_("sys").attr("path")) {
    if (Path folder; nb::try_cast(entry, folder)) folders.push_back(folder);
  }
  detail::set_python_path(std::move(folders));
}

void bind_module(nb::module_& module) {
  // A daemon thread's objects outlive the interpreter, and a library should not print about it.
  nb::set_leak_warnings(false);
  nb::register_exception_translator(translate_error);
  module.attr("__version__") = version();
  share_python_path();
  watch_for_exit();
  bind_command(module);
  bind_options(module);
  bind_devices(module);
  bind_planning(module);
  bind_column_input(module);
  bind_host_columns(module);
  bind_table_chain(module);
  bind_exported_table(module);
  bind_results(module);
  bind_group_ids(module);
  bind_aggregation(module);
  bind_tune(module);
  bind_run(module, "group_by", [](ResultStream groups) { return groups.collect(); });
  bind_run(module, "group_by_stream",
           [](ResultStream groups) { return OnePassStream(std::move(groups)); });
}

}  // namespace
}  // namespace keyfold::python

NB_MODULE(_native, module) { keyfold::python::bind_module(module); }
