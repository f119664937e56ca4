// Arrow's PyCapsule interface, in both directions. All but `share` need the GIL.
#pragma once

#include <nanobind/nanobind.h>

#include <memory>
#include <variant>

#include "keyfold/arrow.hpp"

namespace keyfold::python {

using AnyStream = std::variant<Stream, DeviceStream>;

/// The rows of an object that exports a stream or an array, by the device interface if it has no
/// other way. Nothing is copied.
AnyStream import_stream(nanobind::handle data);
/// As `import_stream`, but the device interface is `unsupported`.
Stream import_host_stream(nanobind::handle data);
/// The schema of an object with `__arrow_c_schema__`. Errors call it `argument`.
Schema import_schema(nanobind::handle source, const char* argument);

/// A second handle on `source`, a schema or an array, which `owner` keeps alive. Each child has a
/// share of its own, because a consumer may move it out and release the parent.
template <typename Struct>
Owned<Struct> share(const Struct& source, const std::shared_ptr<const void>& owner);

nanobind::capsule to_capsule(Schema schema);
nanobind::capsule to_capsule(Stream stream);
nanobind::capsule to_capsule(DeviceStream stream);
/// Each of these capsules shares its source's memory and keeps it alive.
nanobind::capsule to_capsule(const std::shared_ptr<const Schema>& schema);
nanobind::capsule to_capsule(const std::shared_ptr<const Batch>& batch);
/// What `__arrow_c_device_array__` returns, for structs whose memory is that of `owner`.
nanobind::tuple to_capsules(const ArrowSchema& schema, const ArrowDeviceArray& batch,
                            const std::shared_ptr<const void>& owner);

}  // namespace keyfold::python
