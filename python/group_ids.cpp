#include "python/group_ids.hpp"

#include <array>

#include "python/capsules.hpp"

namespace keyfold::python {
namespace {

namespace nb = nanobind;

Schema ids_schema() {
  ArrowSchema schema{};
  schema.format = "l";
  schema.name = "group_id";
  schema.release = [](ArrowSchema* self) { self->release = nullptr; };
  return {std::move(schema)};  // NOLINT(performance-move-const-arg): marks the hand-over
}

std::shared_ptr<const Batch> ids_array(const RowIds& owner) {
  struct State {
    RowIds owner;
    std::array<const void*, 2> buffers;
  };
  auto* state = new State{owner, {nullptr, owner.ids->data()}};
  ArrowArray array{};
  array.length = std::ssize(*owner.ids);
  array.n_buffers = std::ssize(state->buffers);
  array.buffers = state->buffers.data();
  array.private_data = state;
  array.release = [](ArrowArray* self) {
    delete static_cast<State*>(self->private_data);
    self->release = nullptr;
  };
  return std::make_shared<Batch>(Batch(std::move(array)));  // NOLINT(performance-move-const-arg)
}

}  // namespace

void RowIds::bind(nb::module_& module) {
  nb::class_<RowIds>(module, "Ids", "Each row's group as int64, for an Arrow library or for NumPy.")
      .def("__len__", [](const RowIds& self) { return self.ids->size(); })
      .def("__repr__",
           [](const RowIds& self) { return nb::str("Ids({} rows)").format(self.ids->size()); })
      .def(
          "__arrow_c_array__",
          [](const RowIds& self, nb::handle) {
            return nb::make_tuple(to_capsule(ids_schema()), to_capsule(ids_array(self)));
          },
          nb::arg("requested_schema") = nb::none())
      .def_prop_ro("__array_interface__", [](const RowIds& self) {
        static constexpr std::int64_t kNoIds = 0;  // NumPy takes no null address.
        const std::int64_t* data = self.ids->empty() ? &kNoIds : self.ids->data();
        nb::dict interface;
        interface["version"] = 3;
        interface["shape"] = nb::make_tuple(self.ids->size());
        interface["typestr"] = "<i8";
        interface["data"] = nb::make_tuple(reinterpret_cast<std::uintptr_t>(data), true);
        return interface;
      });
}

}  // namespace keyfold::python
