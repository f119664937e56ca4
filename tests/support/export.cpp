#include "tests/support/export.hpp"

#include <list>
#include <utility>

namespace keyfold::test {
namespace {

/// What an exported schema or array owns.
template <typename Struct>
struct Node {
  std::vector<Buffer> buffers;
  std::vector<const void*> buffer_pointers;
  std::list<Owned<Struct>> children;
  std::vector<Struct*> child_pointers;
  Owned<Struct> dictionary;
  Receipt receipt;

  const char* keep(Buffer buffer) { return buffers.emplace_back(std::move(buffer)).data(); }
  void adopt(Owned<Struct> child) {
    child_pointers.push_back(children.emplace_back(std::move(child)).get());
  }
};

/// Completes `raw` with the members that schemas and arrays have in common.
template <typename Struct>
Owned<Struct> seal(Struct raw, std::unique_ptr<Node<Struct>> node) {
  raw.n_children = static_cast<std::int64_t>(node->children.size());
  raw.children = node->child_pointers.data();
  raw.dictionary = node->dictionary ? node->dictionary.get() : nullptr;
  raw.private_data = node.release();
  raw.release = [](Struct* self) {
    delete static_cast<Node<Struct>*>(self->private_data);
    self->release = nullptr;
  };
  Owned<Struct> owned;
  *owned.get() = raw;
  return owned;
}

Buffer c_string(const std::string& text) { return Buffer(text + '\0'); }

Buffer encode_metadata(const Metadata& metadata) {
  if (metadata.empty()) return {};
  std::string bytes;
  const auto append_size = [&bytes](std::size_t size) {
    const auto narrow = static_cast<std::int32_t>(size);
    bytes.append(reinterpret_cast<const char*>(&narrow), sizeof narrow);
  };
  append_size(metadata.size());
  for (const auto& [key, value] : metadata) {
    for (const std::string& item : {key, value}) {
      append_size(item.size());
      bytes += item;
    }
  }
  return Buffer(bytes);
}

Schema export_field(const Field& field, Receipt receipt = {}) {
  if (!field.run_end_format.empty()) {
    Field values = field;
    const Field ends{"run_ends", std::exchange(values.run_end_format, "")};
    return export_field({.name = field.name, .format = "+r", .children = {ends, values}});
  }
  auto node = std::make_unique<Node<ArrowSchema>>();
  node->receipt = std::move(receipt);
  ArrowSchema raw{};
  raw.format = node->keep(c_string(field.is_dictionary() ? field.index_format : field.format));
  raw.name = node->keep(c_string(field.name));
  raw.metadata = node->keep(encode_metadata(field.metadata));
  raw.flags = ARROW_FLAG_NULLABLE | (field.order ? ARROW_FLAG_DICTIONARY_ORDERED : 0);
  if (field.is_dictionary()) {
    node->dictionary =
        export_field({"", field.format, "", field.dictionary_metadata, {}, field.children});
  } else {
    for (const Field& child : field.children) node->adopt(export_field(child));
  }
  return seal(raw, std::move(node));
}

Batch export_array(const ArrayData& array, bool in_place, Receipt receipt = {}) {
  in_place = in_place || array.exported_in_place;
  auto node = std::make_unique<Node<ArrowArray>>();
  node->receipt = std::move(receipt);
  node->buffer_pointers.reserve(array.buffers.size());
  for (const Buffer& buffer : array.buffers) {
    node->buffer_pointers.push_back(node->keep(in_place ? buffer : buffer.clone()));
  }
  for (const ArrayData& child : array.children) node->adopt(export_array(child, in_place));
  if (array.dictionary) node->dictionary = export_array(*array.dictionary, in_place);

  ArrowArray raw{};
  raw.length = array.length;
  raw.null_count = array.null_count;
  raw.offset = array.offset;
  raw.n_buffers = static_cast<std::int64_t>(array.buffers.size());
  raw.buffers = node->buffer_pointers.data();
  return seal(raw, std::move(node));
}

}  // namespace

Schema export_schema(const Fields& fields, Receipt receipt) {
  return export_field({.name = "", .format = "+s", .children = fields}, std::move(receipt));
}

Batch export_batch(const ArrayData& batch, Receipt receipt) {
  return export_array(batch, false, std::move(receipt));
}

}  // namespace keyfold::test
