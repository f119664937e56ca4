// What a C program can ask before it has any rows.

#include "api/c/handles.hpp"
#include "api/c/options.hpp"
#include "api/c/report.hpp"

using namespace keyfold;
using namespace keyfold::c;

KeyfoldStatus keyfold_functions(const KeyfoldFunction** out, KeyfoldError* error) {
  return give_report(out, error, [](Report& report) {
    return report.list(functions(), [&](const std::string& name) {
      return KeyfoldFunction{nullptr, report.text(name)};
    });
  });
}

KeyfoldStatus keyfold_devices(const KeyfoldDevice** out, KeyfoldError* error) {
  return give_report(out, error, [](Report& report) {
    return report.list(devices(), [&](const Device& device) {
      return KeyfoldDevice{nullptr, report.text(device.id), report.text(device.name)};
    });
  });
}

KeyfoldStatus keyfold_runtimes(const KeyfoldRuntime** out, KeyfoldError* error) {
  return give_report(out, error, [](Report& report) {
    return report.list(runtimes(), [&](const Runtime& runtime) {
      return KeyfoldRuntime{nullptr, report.text(runtime.name), report.text(runtime.absent_reason)};
    });
  });
}

KeyfoldStatus keyfold_output_schema(const ArrowSchema* input, const KeyfoldQuery* query,
                                    const KeyfoldOptions* options, ArrowSchema* out,
                                    KeyfoldError* error) {
  return give(out, error, [&] {
    return output_schema(*required(input, "input"), unwrap(query), read_options(options)).take();
  });
}

KeyfoldStatus keyfold_assess(const ArrowSchema* input, const KeyfoldQuery* query, uint64_t rows,
                             const KeyfoldOptions* options, const KeyfoldAssessment** out,
                             KeyfoldError* error) {
  return give_report(out, error, [&](Report& report) {
    const Assessment found =
        assess(*required(input, "input"), unwrap(query), rows, read_options(options));
    return report.keep(
        KeyfoldAssessment{found.can_run, found.is_worthwhile, report.text(found.reason)});
  });
}
