#include "python/tune.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "keyfold/error.hpp"
#include "keyfold/tune.hpp"
#include "python/gil.hpp"
#include "python/results.hpp"

namespace keyfold::python {
namespace {

namespace nb = nanobind;

std::vector<TuneResult> tune_interruptibly(TuneOptions options, nb::handle progress) {
  options.progress = [&](const TuneProgress& step) {
    const bool goes_on = Interruptible::poll([&] {
      if (!progress.is_none()) progress(TuneProgress(step));
    });
    if (!goes_on) throw Error(ErrorCode::cancelled, "tuning was interrupted");
  };
  return Interruptible::run([&] { return tune(options); });
}

template <typename Struct>
nb::class_<Struct> class_with_configuration(nb::module_& module, const char* name,
                                            const char* doc) {
  return nb::class_<Struct>(module, name, doc)
      .def_ro("strategy", &Struct::strategy)
      .def_ro("groups_per_unit", &Struct::groups_per_unit)
      .def_ro("group_size", &Struct::group_size);
}

void bind_tune_results(nb::module_& module) {
  class_with_configuration<SweepPoint>(module, "SweepPoint", "One configuration of a sweep.")
      .def_ro("ms", &SweepPoint::ms, "The device's time for one block.")
      .def_ro("step", &SweepPoint::step, "Its place on the search's path, from 1, or else 0.");

  nb::class_<Sweep>(module, "Sweep", "Every configuration, and how the search did among them.")
      .def_ro("points", &Sweep::points, "The fastest first.")
      .def_ro("search_slowdown", &Sweep::search_slowdown, "Its winner's time over the best.")
      .def_ro("search_seconds", &Sweep::search_seconds)
      .def_ro("sweep_seconds", &Sweep::sweep_seconds);

  class_with_configuration<TuneResult>(module, "TuneResult", "The winner of one case.")
      .def_prop_ro("device", [](const TuneResult& self) { return to_text(self.device); })
      .def_prop_ro("driver", [](const TuneResult& self) { return to_text(self.driver); })
      .def_ro("shape", &TuneResult::shape, "The key's bytes and the passes.")
      .def_ro("groups", &TuneResult::groups)
      .def_ro("gain", &TuneResult::gain, "The default's time over this one's; 0 if not measured.")
      .def_ro("rows_per_second", &TuneResult::rows_per_second)
      .def_ro("cpu_rows_per_second", &TuneResult::cpu_rows_per_second)
      .def_ro("points_measured", &TuneResult::points_measured, "0 if the cache had the winner.")
      .def_ro("cost_ms", &TuneResult::cost_ms, "The sum of the search's samples.")
      .def_ro("sweep", &TuneResult::sweep)
      .def("__repr__", [](const TuneResult& self) {
        return nb::str(
                   "TuneResult(device={!r}, shape={!r}, groups={}, strategy={!r}, "
                   "groups_per_unit={}, group_size={}, gain={:.2f})")
            .format(to_text(self.device), self.shape, self.groups, self.strategy,
                    self.groups_per_unit, self.group_size, self.gain);
      });
}

}  // namespace

void bind_tune(nb::module_& module) {
  bind_tune_results(module);
  nb::class_<TuneProgress>(module, "TuneProgress", "How far `tune` has come.")
      .def_ro("done", &TuneProgress::done, "Cases finished.")
      .def_ro("total", &TuneProgress::total)
      .def_ro("activity", &TuneProgress::activity, "In words that may change.");

  nb::class_<TuneOptions>(module, "TuneOptions")
      .def(nb::init<>())
      .def_rw("device", &TuneOptions::device)
      .def_rw("groups", &TuneOptions::groups)
      .def_rw("shape", &TuneOptions::shape)
      .def_rw("exhaustive", &TuneOptions::exhaustive)
      .def_rw("record", &TuneOptions::record)
      .def_rw("cancel", &TuneOptions::cancel);

  const nb::call_guard<WithoutGil> without_gil;
  module.def("tune", tune_interruptibly, nb::arg("options"), nb::arg("progress").none());
  module.def("replay_tuning", replay_tuning, nb::arg("sweep_file"), without_gil);
  module.def("cached_tunings", cached_tunings, without_gil,
             "The winners in the tuning cache, of any device and driver.");
  module.def("clear_tunings", clear_tunings, without_gil,
             "Empty the tuning cache, but for newer versions' files. Returns the entries removed.");
}

}  // namespace keyfold::python
