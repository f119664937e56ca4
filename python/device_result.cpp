#include "python/device_result.hpp"

#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cstring>

#include "keyfold/error.hpp"
#include "python/capsules.hpp"
#include "python/streams.hpp"
#include "python/tensor_types.hpp"

namespace keyfold::python {
namespace {

namespace nb = nanobind;

/// A result's metadata starts with the entry that names its extension type.
bool is_bool8(const ArrowSchema& column) {
  if (column.metadata == nullptr) return false;
  const char* at = column.metadata + sizeof(std::int32_t);
  const auto next_text = [&] {
    std::int32_t length = 0;
    std::memcpy(&length, at, sizeof length);
    at += sizeof length + length;
    return std::string_view(at - length, length);
  };
  next_text();
  return next_text() == kBool8;
}

}  // namespace

DeviceResult::DeviceResult(Result result) : result_(std::move(result)) {
  DeviceStream stream = result_.to_device_arrow();
  if (stream->device_type == ARROW_DEVICE_CPU) {
    throw Error(ErrorCode::invalid_argument,
                "this result is on the host; pass result_on_device=True, and name a GPU as the "
                "device or pass input that is on one");
  }
  auto held = std::make_shared<Held>(Held{result_.schema(), {}, {}});
  if (stream->get_next(stream.get(), &held->batch) != 0) throw std::bad_alloc();
  held->owner = ArrowArray(held->batch.array);
  held_ = std::move(held);
}

std::vector<std::string> DeviceResult::names() const { return column_names(held_->schema); }

nb::object DeviceResult::column(const std::string& name) const {
  const std::vector<std::string> all = names();
  const auto index = std::ranges::find(all, name) - all.begin();
  if (index == std::ssize(all)) throw nb::key_error(name.c_str());
  const ArrowSchema& schema = *held_->schema->children[index];
  const ArrowArray& array = *held_->batch.array.children[index];
  const auto* type = std::ranges::find(kTensorTypes, std::string_view(schema.format),
                                       [](const TensorType& known) { return known.format; });
  if (type == kTensorTypes.end() || array.null_count != 0) {
    throw Error(ErrorCode::unsupported,
                "column '" + name + "' has " + (type == kTensorTypes.end() ? "a type" : "nulls") +
                    " that DLPack cannot hold; read it through __arrow_c_device_array__");
  }
  const nb::capsule owner(new std::shared_ptr(held_), [](void* share) noexcept {
    delete static_cast<std::shared_ptr<const Held>*>(share);
  });
  return nb::cast(nb::ndarray<nb::array_api>(
      const_cast<void*>(array.buffers[1]), {static_cast<std::size_t>(array.length)}, owner, {},
      is_bool8(schema) ? nb::dtype<bool>() : type->dtype, held_->batch.device_type,
      static_cast<int>(held_->batch.device_id)));
}

void DeviceResult::bind(nb::module_& module) {
  // Arrow's interface lets a producer ignore the schema that a consumer asks for.
  const auto requested_schema = nb::arg("requested_schema") = nb::none();
  nb::class_<DeviceResult>(module, "DeviceResult",
                           "All groups on a GPU, for Arrow's device interface or for DLPack.")
      .def_prop_ro("names", &DeviceResult::names)
      .def("__getitem__", &DeviceResult::column, nb::arg("name"),
           "A column of numbers without nulls, for DLPack.")
      .def("__arrow_c_schema__",
           [](const DeviceResult& self) { return to_capsule(self.result_.schema()); })
      .def(
          "__arrow_c_device_array__",
          [](const DeviceResult& self, nb::handle) {
            return to_capsules(self.held_->schema, self.held_->batch, self.held_);
          },
          requested_schema)
      .def(
          "__arrow_c_device_stream__",
          [](const DeviceResult& self, nb::handle) {
            return to_capsule(self.result_.to_device_arrow());
          },
          requested_schema);
}

}  // namespace keyfold::python
