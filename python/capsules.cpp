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

/// The `release` callback of a struct whose private data is a `State`.
template <typename State, typename Struct>
void release(Struct* raw) {
  delete static_cast<State*>(raw->private_data);
  raw->release = nullptr;
}

template <typename Struct>
Owned<Struct> from_capsule(nb::handle capsule, const char* argument = "data") {
  Owned<Struct> owned;
  const char* name = capsule_name(owned.get());
  if (PyCapsule_IsValid(capsule.ptr(), name) == 0) {
    nb::raise_type_error("%s must export a PyCapsule named '%s', not %s", argument, name,
                         nb::repr(capsule).c_str());
  }
  auto* raw = static_cast<Struct*>(PyCapsule_GetPointer(capsule.ptr(), name));
  if (raw->release == nullptr) {
    throw Error(ErrorCode::invalid_argument,
                std::string(argument) + " exported a capsule that was already read");
  }
  *owned.get() = *raw;
  raw->release = nullptr;
  return owned;
}

template <typename Struct>
nb::capsule into_capsule(Owned<Struct> owned) {
  // An `Owned` has the address of the struct that is its only member.
  static_assert(std::is_standard_layout_v<Owned<Struct>>);
  const char* name = capsule_name(owned.get());
  return nb::capsule(new Owned<Struct>(std::move(owned)), name,
                     [](void* held) noexcept { delete static_cast<Owned<Struct>*>(held); });
}

/// A second handle on `source`, a schema or an array, which `owner` keeps alive. Each child has a
/// share of its own, because a consumer may move it out and release the parent.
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

Stream one_batch_stream(Schema schema, Batch batch) {
  struct State {
    std::shared_ptr<const Schema> schema;
    Batch batch;
  };
  return ArrowArrayStream{
      .get_schema =
          [](ArrowArrayStream* self, ArrowSchema* out) {
            const auto& held = static_cast<State*>(self->private_data)->schema;
            try {
              *out = share(*held->get(), held).take();
            } catch (const std::bad_alloc&) {
              return ENOMEM;
            }
            return 0;
          },
      .get_next =
          [](ArrowArrayStream* self, ArrowArray* out) {
            *out = static_cast<State*>(self->private_data)->batch.take();
            return 0;
          },
      .get_last_error = [](ArrowArrayStream*) -> const char* { return nullptr; },
      .release = release<State>,
      .private_data = new State{std::make_shared<Schema>(std::move(schema)), std::move(batch)},
  };
}

}  // namespace

Stream import_stream(nb::handle data) {
  if (const nb::object method = nb::getattr(data, "__arrow_c_stream__", nb::none());
      !method.is_none()) {
    return from_capsule<ArrowArrayStream>(method());
  }
  if (!nb::hasattr(data, "__arrow_c_array__")) {
    nb::raise_type_error(
        "data must have __arrow_c_stream__ or __arrow_c_array__, as the tables of pyarrow, Polars, "
        "pandas and DuckDB do; %s has neither",
        nb::inst_name(data).c_str());
  }
  const nb::object pair = data.attr("__arrow_c_array__")();
  if (!nb::isinstance<nb::tuple>(pair) || nb::len(pair) != 2) {
    nb::raise_type_error("data must export a pair of PyCapsules, not %s", nb::repr(pair).c_str());
  }
  return one_batch_stream(from_capsule<ArrowSchema>(pair[0]), from_capsule<ArrowArray>(pair[1]));
}

Schema import_schema(nb::handle source, const char* argument) {
  if (!nb::hasattr(source, "__arrow_c_schema__")) {
    nb::raise_type_error(
        "%s must have __arrow_c_schema__, as the schemas of pyarrow and Polars do; %s has not",
        argument, nb::inst_name(source).c_str());
  }
  return from_capsule<ArrowSchema>(source.attr("__arrow_c_schema__")(), argument);
}

nb::capsule to_capsule(Schema schema) { return into_capsule(std::move(schema)); }
nb::capsule to_capsule(Stream stream) { return into_capsule(std::move(stream)); }
nb::capsule to_capsule(const std::shared_ptr<const Schema>& schema) {
  return into_capsule(share(*schema->get(), schema));
}
nb::capsule to_capsule(const std::shared_ptr<const Batch>& batch) {
  return into_capsule(share(*batch->get(), batch));
}

}  // namespace keyfold::python
