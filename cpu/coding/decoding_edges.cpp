#include "cpu/coding/decoding_edges.hpp"

#include <utility>

#include "core/grouping/group_buffer.hpp"
#include "core/grouping/store_writer.hpp"
#include "core/keys/key_encoder.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// An edge from a grouping by codes to the same grouping by keys, or to that one's output.
class DecodingEdge : public Edge {
 public:
  DecodingEdge(const Ends& ends, std::shared_ptr<const KeyCodes> codes)
      : coded_(ends.source.context()),
        plain_(ends.target.context()),
        codes_(std::move(codes)),
        encoder_(plain_),
        gathered_(plain_.budget(), plain_.tuning().vector_rows * codes_->keys().width) {}

 protected:
  KeyVector decode(const KeyVector& coded) {
    const std::vector<KeyField>& fields = coded_.keys().fields;
    KeyVector keys = codes_->keys();
    PerRow<GroupId> ids;
    for (std::size_t i = 0; i < coded.rows; ++i)
      ids[i] = load<GroupId>(coded.bytes_of(fields[0], i));
    prefetch_items(keys.words, keys.width, ids.data(), coded.rows);
    for (std::size_t i = 0; i < coded.rows; ++i) {
      copy_words(keys.words[ids[i]], keys.width, &gathered_[i * keys.width]);
    }
    keys = {{gathered_.data(), keys.width}, keys.width, coded.rows, keys.long_strings};

    encoder_.start(coded.rows);
    auto target = plain_.keys().fields.begin();
    for (const KeyField& key : codes_->context().keys().fields)
      encoder_.put_from(*target++, keys, key);
    if (fields.size() > 1) encoder_.put_from(*target, coded, fields.back());
    return encoder_.finish();
  }

  const Context& coded_;
  const Context& plain_;
  const std::shared_ptr<const KeyCodes> codes_;

 private:
  KeyEncoder encoder_;
  Array<Word> gathered_;
};

/// Moves stored rows of any kind to the plain grouping, which merges them with its own.
class RekeyingEdge final : public DecodingEdge {
 public:
  RekeyingEdge(const Ends& ends, std::shared_ptr<const KeyCodes> codes)
      : DecodingEdge(ends, std::move(codes)), codec_(coded_), writer_(ends.target) {}

  bool takes_stored_rows() const override { return true; }

  void add_stored(const RowVector& rows) override {
    const KeyVector keys = decode(codec_.keys_of(rows));
    RowFormat format = rows.format;
    format.key_words = keys.width;
    const std::size_t words = format.words();
    rows_.grow(plain_.budget(), rows.rows * words);
    copy_items(keys.words, keys.width, rows.rows, rows_.data(), words);
    copy_items(rows.body(), words - keys.width, rows.rows, rows_.data() + keys.width, words);
    const std::size_t bytes = keys.long_strings ? RowVector::kUnknownBytes : rows.string_bytes;
    writer_.add({format, {rows_.data(), words}, rows.rows, bytes}, nullptr, all_rows(rows.rows));
  }

  void add(const GroupVector& all) override {
    for_each_vector(plain_, all,
                    [this](const GroupVector& groups) { add_stored(codec_.pack(groups)); });
  }

  void close() override { writer_.close(); }

 private:
  RowCodec codec_;
  StoreWriter writer_;
  Array<Word> rows_;
};

class DecodedOutputEdge final : public DecodingEdge {
 public:
  DecodedOutputEdge(const Ends& ends, std::shared_ptr<const KeyCodes> codes)
      : DecodingEdge(ends, std::move(codes)),
        decoded_(plain_, [&output = ends.output](const GroupVector& all) { output.write(all); }) {}

  void add(const GroupVector& all) override {
    for_each_vector(plain_, all, [this](const GroupVector& groups) {
      decoded_.add_in_place({decode(groups.keys), groups.states});
    });
    decoded_.flush();
  }

  std::size_t extra_result_bytes() const override { return codes_->most_string_bytes(); }

 private:
  GroupBuffer decoded_;
};

}  // namespace

void add_coded_groupings(Pipeline& pipeline, const std::shared_ptr<const KeyCodes>& codes) {
  pipeline.add_coded(
      {.column = pipeline.plan().input().fields().size(), .type = KeyCodes::field().type},
      [codes](const Edge::Ends& ends) { return std::make_unique<RekeyingEdge>(ends, codes); },
      [codes](const Edge::Ends& ends) { return std::make_unique<DecodedOutputEdge>(ends, codes); });
}

}  // namespace keyfold::cpu
