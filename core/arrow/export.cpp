#include "core/arrow/export.hpp"

#include <cerrno>
#include <cstdint>
#include <utility>

#include "core/arrow/type_tree.hpp"
#include "core/fail.hpp"

namespace keyfold::core {
namespace {

/// Makes `exported` own `state`, until it is released.
template <typename Struct, typename State>
Owned<Struct> own(Struct exported, std::unique_ptr<State> state) {
  exported.private_data = state.release();
  exported.release = [](Struct* self) {
    delete static_cast<State*>(self->private_data);
    self->release = nullptr;
  };
  return {std::move(exported)};  // NOLINT(performance-move-const-arg): marks the hand-over
}

/// The children of a struct. Those that the consumer has not moved out are released with it.
template <typename Struct>
struct Children {
  std::vector<Owned<Struct>> owned;
  std::vector<Struct*> pointers;

  void attach_to(Struct& parent) {
    for (Owned<Struct>& child : owned) pointers.push_back(child.get());
    parent.n_children = std::ssize(pointers);
    parent.children = pointers.data();
  }
};

/// `tree` has its children, if it is nested.
Schema export_field(const NamedType& column, const TypeTree* tree, std::int64_t flags) {
  struct State : NamedType {
    Children<ArrowSchema> children{};
  };
  auto state = std::make_unique<State>(State{column});
  ArrowSchema schema{};
  std::vector<Schema>& children = state->children.owned;
  if (const Type* item = column.type.item.get()) {
    children.push_back(export_field({"item", *item}, item->encoded.get(), ARROW_FLAG_NULLABLE));
  }
  if (tree != nullptr) {
    flags |= tree->flags & ARROW_FLAG_MAP_KEYS_SORTED;
    for (const TypeTree& child : tree->children) {
      children.push_back(export_field({child.name, child.type}, &child, child.flags));
    }
  }
  state->children.attach_to(schema);
  schema.format = state->type.format.c_str();
  schema.name = state->name.c_str();
  schema.metadata = state->type.metadata.empty() ? nullptr : state->type.metadata.data();
  schema.flags = flags;
  return own(schema, std::move(state));
}

Batch export_column(const SharedBatch& batch, const ColumnData& column) {
  struct State {
    SharedBatch batch;
    std::vector<const void*> buffers;
    Children<ArrowArray> children;
  };
  auto state = std::make_unique<State>();
  state->batch = batch;
  state->buffers.reserve(column.buffers.size() + 1);  // Never a null pointer, even with none.
  for (const auto& buffer : column.buffers) state->buffers.push_back(buffer.get());
  ArrowArray array{};
  array.length = static_cast<std::int64_t>(batch->rows);
  array.null_count = static_cast<std::int64_t>(column.null_count);
  array.n_buffers = std::ssize(state->buffers);
  array.buffers = state->buffers.data();
  if (column.children != nullptr) {
    for (const ColumnData& child : column.children->columns) {
      state->children.owned.push_back(export_column(column.children, child));
    }
    state->children.attach_to(array);
  }
  return own(array, std::move(state));
}

struct StreamState {
  std::vector<NamedType> columns;
  std::function<std::optional<Batch>()> next;
  std::int64_t device_id = -1;
  std::optional<Error> error{};

  template <typename Struct>
  static StreamState& of(Struct* stream) {
    return *static_cast<StreamState*>(stream->private_data);
  }

  /// Runs a callback of the stream interface, which reports errors as errno values.
  template <typename Body>
  int guard(const Body& body) noexcept {
    try {
      body();
      return 0;
    } catch (...) {
      error = current_error();
    }
    switch (error->code()) {
      case ErrorCode::out_of_memory:
        return ENOMEM;
      case ErrorCode::cancelled:
        return ECANCELED;
      case ErrorCode::io:
      case ErrorCode::device:
        return EIO;
      default:
        return EINVAL;
    }
  }
};

/// Completes a stream of either kind that has its `get_next`.
template <typename Struct>
Owned<Struct> own_stream(Struct stream, StreamState own_state) {
  stream.get_schema = [](Struct* self, ArrowSchema* out) {
    StreamState& state = StreamState::of(self);
    return state.guard([&] { *out = export_schema(state.columns).take(); });
  };
  stream.get_last_error = [](Struct* self) {
    const StreamState& state = StreamState::of(self);
    return state.error ? state.error->what() : nullptr;
  };
  return own(stream, std::make_unique<StreamState>(std::move(own_state)));
}

std::function<std::optional<Batch>()> one_by_one(std::vector<SharedBatch> batches) {
  return [batches = std::move(batches), at = std::size_t{0}]() mutable {
    std::optional<Batch> batch;
    if (at < batches.size()) batch = export_batch(std::exchange(batches[at++], nullptr));
    return batch;
  };
}

}  // namespace

Schema export_schema(const std::vector<NamedType>& columns) {
  auto children = std::make_unique<Children<ArrowSchema>>();
  for (const NamedType& column : columns) {
    children->owned.push_back(export_field(column, column.type.encoded.get(),
                                           column.is_nullable ? ARROW_FLAG_NULLABLE : 0));
  }
  ArrowSchema schema{};
  schema.format = "+s";
  schema.name = "";
  children->attach_to(schema);
  return own(schema, std::move(children));
}

Batch export_batch(const SharedBatch& batch) {
  struct State {
    Children<ArrowArray> children;
    const void* no_validity = nullptr;
  };
  auto state = std::make_unique<State>();
  for (const ColumnData& column : batch->columns) {
    state->children.owned.push_back(export_column(batch, column));
  }
  ArrowArray array{};
  array.length = static_cast<std::int64_t>(batch->rows);
  array.n_buffers = 1;
  array.buffers = &state->no_validity;
  state->children.attach_to(array);
  return own(array, std::move(state));
}

Stream export_stream(std::vector<NamedType> columns, std::function<std::optional<Batch>()> next) {
  ArrowArrayStream stream{};
  stream.get_next = [](ArrowArrayStream* self, ArrowArray* out) {
    StreamState& state = StreamState::of(self);
    return state.guard([&] { *out = state.next().value_or(Batch()).take(); });
  };
  return own_stream(stream, {std::move(columns), std::move(next)});
}

Stream export_stream(std::vector<NamedType> columns, std::vector<SharedBatch> batches) {
  return export_stream(std::move(columns), one_by_one(std::move(batches)));
}

DeviceStream export_device_stream(std::vector<NamedType> columns, std::vector<SharedBatch> batches,
                                  ArrowDeviceType device_type, std::int64_t device_id) {
  ArrowDeviceArrayStream stream{};
  stream.device_type = device_type;
  stream.get_next = [](ArrowDeviceArrayStream* self, ArrowDeviceArray* out) {
    StreamState& state = StreamState::of(self);
    *out = {};
    out->device_type = self->device_type;
    out->device_id = state.device_id;
    return state.guard([&] { out->array = state.next().value_or(Batch()).take(); });
  };
  return own_stream(stream, {std::move(columns), one_by_one(std::move(batches)), device_id});
}

}  // namespace keyfold::core
