#include "python/capsules.hpp"

#include <cerrno>
#include <cstdint>
#include <new>
#include <string>
#include <utility>
#include <vector>

#include "keyfold/error.hpp"

namespace keyfold::python {
namespace {

namespace nb = nanobind;

constexpr const char* capsule_name(const ArrowSchema*) { return "arrow_schema"; }
constexpr const char* capsule_name(const ArrowArray*) { return "arrow_array"; }
constexpr const char* capsule_name(const ArrowArrayStream*) { return "arrow_array_stream"; }
constexpr const char* capsule_name(const ArrowDeviceArray*) { return "arrow_device_array"; }
constexpr const char* capsule_name(const ArrowDeviceArrayStream*) {
  return "arrow_device_array_stream";
}

/// The `release` callback of a struct whose private data is a `State`.
template <typename State, typename Struct>
void release(Struct* raw) {
  delete static_cast<State*>(raw->private_data);
  raw->release = nullptr;
}

/// The struct that carries the `release` callback.
template <typename Struct>
auto& owner_in(Struct& raw) {
  if constexpr (std::is_same_v<Struct, ArrowDeviceArray>) {
    return raw.array;
  } else {
    return raw;
  }
}

/// The capsule's struct, which is still the capsule's to release.
template <typename Struct>
Struct& open_capsule(nb::handle capsule, const char* argument = "data") {
  const char* name = capsule_name(static_cast<Struct*>(nullptr));
  if (PyCapsule_IsValid(capsule.ptr(), name) == 0) {
    nb::raise_type_error("%s must export a PyCapsule named '%s', not %s", argument, name,
                         nb::repr(capsule).c_str());
  }
  auto& raw = *static_cast<Struct*>(PyCapsule_GetPointer(capsule.ptr(), name));
  if (owner_in(raw).release == nullptr) {
    throw Error(ErrorCode::invalid_argument,
                std::string(argument) + " exported a capsule that was already read");
  }
  return raw;
}

template <typename Struct>
Owned<Struct> take_over(Struct& raw) {
  return {std::move(raw)};  // NOLINT(performance-move-const-arg): marks the hand-over
}

template <typename Struct>
nb::capsule into_capsule(Owned<Struct> owned) {
  // An `Owned` has the address of the struct that is its only member.
  static_assert(std::is_standard_layout_v<Owned<Struct>>);
  const char* name = capsule_name(owned.get());
  return nb::capsule(new Owned<Struct>(std::move(owned)), name,
                     [](void* held) noexcept { delete static_cast<Owned<Struct>*>(held); });
}

/// A stream of one batch, from the pair of capsules that an array exports.
template <typename RawStream, typename RawBatch>
Owned<RawStream> one_batch_stream(const nb::object& pair) {
  if (!nb::isinstance<nb::tuple>(pair) || nb::len(pair) != 2) {
    nb::raise_type_error("data must export a pair of PyCapsules, not %s", nb::repr(pair).c_str());
  }
  struct State {
    std::shared_ptr<const Schema> schema;
    RawBatch raw;  // For what lies around the array.
    Batch batch;
  };
  auto schema = std::make_shared<Schema>(take_over(open_capsule<ArrowSchema>(pair[0])));
  auto& batch = open_capsule<RawBatch>(pair[1]);

  RawStream stream{};
  if constexpr (std::is_same_v<RawBatch, ArrowDeviceArray>) stream.device_type = batch.device_type;
  stream.get_schema = [](RawStream* self, ArrowSchema* out) {
    const auto& held = static_cast<State*>(self->private_data)->schema;
    try {
      *out = share(*held->get(), held).take();
    } catch (const std::bad_alloc&) {
      return ENOMEM;
    }
    return 0;
  };
  stream.get_next = [](RawStream* self, RawBatch* out) {
    State& state = *static_cast<State*>(self->private_data);
    owner_in(*out = state.raw) = state.batch.take();
    return 0;
  };
  stream.get_last_error = [](RawStream*) -> const char* { return nullptr; };
  stream.release = release<State>;
  stream.private_data = new State{std::move(schema), batch, take_over(owner_in(batch))};
  return take_over(stream);
}

/// What the method returns, or a null object if `source` has no such method.
nb::object call_if_present(nb::handle source, const char* name) {
  const nb::object method = nb::getattr(source, name, nb::none());
  return method.is_none() ? nb::object() : method();
}

}  // namespace

template <typename Struct>
Owned<Struct> share(const Struct& source, const std::shared_ptr<const void>& owner) {
  struct Share {
    std::shared_ptr<const void> owner;
    std::vector<Owned<Struct>> children;
    std::vector<Struct*> pointers;
    Owned<Struct> dictionary;
  };
  auto state = std::make_unique<Share>();
  state->owner = owner;
  for (std::int64_t i = 0; i < source.n_children; ++i) {
    state->children.push_back(share(*source.children[i], owner));
  }
  for (Owned<Struct>& child : state->children) state->pointers.push_back(child.get());
  if (source.dictionary != nullptr) state->dictionary = share(*source.dictionary, owner);

  Owned<Struct> shared;
  Struct& raw = *shared.get() = source;
  raw.children = state->pointers.data();
  raw.dictionary = state->dictionary ? state->dictionary.get() : nullptr;
  raw.release = release<Share>;
  raw.private_data = state.release();
  return shared;
}

template Schema share(const ArrowSchema&, const std::shared_ptr<const void>&);
template Batch share(const ArrowArray&, const std::shared_ptr<const void>&);

AnyStream import_stream(nb::handle data) {
  if (const nb::object capsule = call_if_present(data, "__arrow_c_stream__"); capsule.is_valid()) {
    return take_over(open_capsule<ArrowArrayStream>(capsule));
  }
  if (const nb::object pair = call_if_present(data, "__arrow_c_array__"); pair.is_valid()) {
    return one_batch_stream<ArrowArrayStream, ArrowArray>(pair);
  }
  if (const nb::object capsule = call_if_present(data, "__arrow_c_device_stream__");
      capsule.is_valid()) {
    return take_over(open_capsule<ArrowDeviceArrayStream>(capsule));
  }
  if (const nb::object pair = call_if_present(data, "__arrow_c_device_array__"); pair.is_valid()) {
    return one_batch_stream<ArrowDeviceArrayStream, ArrowDeviceArray>(pair);
  }
  nb::raise_type_error(
      "data must be a table of pandas, Polars, DuckDB or pyarrow, a mapping of arrays, or an "
      "iterable of those, or else have __arrow_c_stream__ or __arrow_c_array__; %s has neither",
      nb::inst_name(data).c_str());
}

Stream import_host_stream(nb::handle data) {
  AnyStream stream = import_stream(data);
  if (auto* on_host = std::get_if<Stream>(&stream)) return std::move(*on_host);
  throw Error(
      ErrorCode::unsupported,
      "an iterable cannot have batches on a device; give each to the sink of an Aggregation");
}

Schema import_schema(nb::handle source, const char* argument) {
  const nb::object capsule = call_if_present(source, "__arrow_c_schema__");
  if (!capsule.is_valid()) {
    nb::raise_type_error(
        "%s must have __arrow_c_schema__, as the schemas of pyarrow and Polars do; %s has not",
        argument, nb::inst_name(source).c_str());
  }
  return take_over(open_capsule<ArrowSchema>(capsule, argument));
}

nb::capsule to_capsule(Schema schema) { return into_capsule(std::move(schema)); }
nb::capsule to_capsule(Stream stream) { return into_capsule(std::move(stream)); }
nb::capsule to_capsule(DeviceStream stream) { return into_capsule(std::move(stream)); }
nb::capsule to_capsule(const std::shared_ptr<const Schema>& schema) {
  return into_capsule(share(*schema->get(), schema));
}
nb::capsule to_capsule(const std::shared_ptr<const Batch>& batch) {
  return into_capsule(share(*batch->get(), batch));
}

nb::tuple to_capsules(const ArrowSchema& schema, const ArrowDeviceArray& batch,
                      const std::shared_ptr<const void>& owner) {
  auto shared = std::make_unique<ArrowDeviceArray>(batch);
  shared->array = share(batch.array, owner).take();
  const nb::capsule array(shared.release(), capsule_name(&batch), [](void* held) noexcept {
    const std::unique_ptr<ArrowDeviceArray> raw(static_cast<ArrowDeviceArray*>(held));
    take_over(raw->array);
  });
  return nb::make_tuple(into_capsule(share(schema, owner)), array);
}

}  // namespace keyfold::python
