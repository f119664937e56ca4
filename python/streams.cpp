#include "python/streams.hpp"

#include <cerrno>
#include <exception>
#include <utility>

namespace keyfold::python {
namespace {

bool has_same_layout(const ArrowSchema& a, const ArrowSchema& b) {
  if (text_or_empty(a.format) != text_or_empty(b.format) || a.n_children != b.n_children ||
      (a.dictionary == nullptr) != (b.dictionary == nullptr)) {
    return false;
  }
  for (std::int64_t i = 0; i < a.n_children; ++i) {
    if (!has_same_layout(*a.children[i], *b.children[i])) return false;
  }
  return a.dictionary == nullptr || has_same_layout(*a.dictionary, *b.dictionary);
}

struct SourceState {
  std::unique_ptr<BatchSource> source;
  /// Keeping the exception, unlike copying its message, needs no memory.
  std::exception_ptr error{};
  const char* message = nullptr;

  static SourceState& of(ArrowArrayStream* stream) {
    return *static_cast<SourceState*>(stream->private_data);
  }

  template <typename Struct>
  int produce(Owned<Struct> (BatchSource::*method)(), Struct* out) {
    try {
      *out = ((*source).*method)().take();
      return 0;
    } catch (const std::exception& thrown) {
      error = std::current_exception();
      message = thrown.what();
      return EIO;
    }
  }
};

}  // namespace

std::vector<std::string> column_names(const ArrowSchema& schema) {
  std::vector<std::string> names;
  for (std::int64_t i = 0; i < schema.n_children; ++i) {
    names.emplace_back(text_or_empty(schema.children[i]->name));
  }
  return names;
}

std::optional<std::int64_t> first_mismatch(const ArrowSchema& given, const ArrowSchema& expected) {
  for (std::int64_t i = 0; i < expected.n_children; ++i) {
    const ArrowSchema& column = *expected.children[i];
    if (i >= given.n_children || !has_same_layout(*given.children[i], column) ||
        text_or_empty(given.children[i]->name) != text_or_empty(column.name)) {
      return i;
    }
  }
  return {};
}

Stream to_stream(std::unique_ptr<BatchSource> source) {
  Stream stream;
  ArrowArrayStream& raw = *stream.get();
  raw.private_data = new SourceState{std::move(source)};
  raw.get_schema = [](ArrowArrayStream* self, ArrowSchema* out) {
    return SourceState::of(self).produce(&BatchSource::schema, out);
  };
  raw.get_next = [](ArrowArrayStream* self, ArrowArray* out) {
    return SourceState::of(self).produce(&BatchSource::next, out);
  };
  raw.get_last_error = [](ArrowArrayStream* self) { return SourceState::of(self).message; };
  raw.release = [](ArrowArrayStream* self) {
    delete &SourceState::of(self);
    self->release = nullptr;
  };
  return stream;
}

}  // namespace keyfold::python
