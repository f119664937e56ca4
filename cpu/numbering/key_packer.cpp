#include "cpu/numbering/key_packer.hpp"

#include <algorithm>
#include <utility>

#include "core/grouping/group_buffer.hpp"
#include "core/grouping/store_writer.hpp"
#include "core/simd.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

class PackingEdge final : public Edge {
 public:
  PackingEdge(const Ends& ends, std::shared_ptr<const KeyPacking> packing,
              std::unique_ptr<Edge> next)
      : plain_(ends.source.context()),
        next_(std::move(next)),
        packer_(ends.target.context(), std::move(packing)),
        writer_(ends.target),
        unpackable_(plain_, [this](const GroupVector& all) { next_->add(all); }) {}

  void add(const GroupVector& all) override {
    for_each_vector(plain_, all, [&](const GroupVector& groups) {
      const GroupVector packed{packer_.pack(groups.keys, plain_.keys()), groups.states};
      const RowMask* fitting = packer_.fitting();
      if (fitting == nullptr) return writer_.add_groups(packed, all.size());
      PerRow<RowIndex> storage;
      writer_.add_groups(packed, list_rows(fitting, groups.size(), storage));
      const RowMask others = ~*fitting;
      const RowList rest = list_rows(&others, groups.size(), storage);
      unpackable_.add(groups.keys, rest, groups.states, rest);
    });
    unpackable_.flush();
  }
  void close() override {
    writer_.close();
    next_->close();
  }
  std::size_t extra_result_bytes() const override { return next_->extra_result_bytes(); }

 private:
  const Context& plain_;
  const std::unique_ptr<Edge> next_;
  KeyPacker packer_;
  StoreWriter writer_;
  GroupBuffer unpackable_;
};

class UnpackingEdge final : public Edge {
 public:
  UnpackingEdge(const Ends& ends, std::shared_ptr<const KeyPacking> packing,
                std::unique_ptr<Edge> next)
      : plain_(ends.target.context()),
        next_(std::move(next)),
        packing_(std::move(packing)),
        encoder_(plain_),
        unpacked_(plain_, [this](const GroupVector& all) { next_->add(all); }) {}

  void add(const GroupVector& all) override {
    for_each_vector(plain_, all, [this](const GroupVector& groups) {
      unpacked_.add_in_place({unpack(groups.keys), groups.states});
    });
    unpacked_.flush();
  }
  void close() override { next_->close(); }
  std::size_t extra_result_bytes() const override {
    return packing_->numbering().most_string_bytes() + next_->extra_result_bytes();
  }

 private:
  KeyVector unpack(const KeyVector& packed) {
    const std::size_t rows = packed.rows;
    encoder_.start(rows);
    for (std::size_t i = 0; i < packing_->kept().size(); ++i) {
      encoder_.put_from(plain_.keys().fields[packing_->kept()[i]], packed,
                        packing_->layout().fields[i]);
    }
    PerRow<Word> words;
    PerRow<Word> values;
    for (std::size_t w = 0; w < packing_->words(); ++w) {
      const KeyField& word = packing_->word(w);
      for (std::size_t i = 0; i < rows; ++i) words[i] = load<Word>(packed.bytes_of(word, i));
      for (const KeyPacking::Field& field : packing_->fields()) {
        if (field.word != w) continue;
        const bool has_nulls = simd::unpack_bits(
            words.data(), rows, {field.base, field.ones(), field.shift}, values.data());
        RowMask valid;
        if (has_nulls)
          valid.assign(rows, [&](std::size_t i) { return values[i] != field.base - 1; });
        packing_->numbering().decode(field.key, {values.data(), has_nulls ? &valid : nullptr},
                                     encoder_);
      }
    }
    return encoder_.finish();
  }

  const Context& plain_;
  const std::unique_ptr<Edge> next_;
  const std::shared_ptr<const KeyPacking> packing_;
  KeyEncoder encoder_;
  GroupBuffer unpacked_;
};

}  // namespace

KeyPacker::KeyPacker(const Context& packed, std::shared_ptr<const KeyPacking> packing)
    : packing_(std::move(packing)),
      encoder_(packed),
      words_(packed.budget(), packing_->words() * packed.tuning().vector_rows) {}

KeyVector KeyPacker::pack(const RowRange& range, NumberReader& numbers) {
  start(range.rows);
  for (const KeyPacking::Field& field : packing_->fields()) {
    put(field, numbers.read(field.key, range, field.base));
  }
  for (std::size_t i = 0; i < packing_->kept().size(); ++i) {
    encoder_.put(packing_->layout().fields[i], range);
  }
  return finish();
}

KeyVector KeyPacker::pack(const KeyVector& keys, const KeyLayout& plain) {
  start(keys.rows);
  for (const KeyPacking::Field& field : packing_->fields()) {
    PerRow<Word> storage;
    RowMask valid;
    put(field, packing_->numbering().encode(field.key, keys, field.base, storage.data(), valid));
  }
  for (std::size_t i = 0; i < packing_->kept().size(); ++i) {
    encoder_.put_from(packing_->layout().fields[i], keys, plain.fields[packing_->kept()[i]]);
  }
  return finish();
}

void KeyPacker::start(std::size_t rows) {
  rows_ = rows;
  fitting_.fill(true);
  std::fill_n(words_.data(), packing_->words() * rows, 0);
  encoder_.start(rows);
}

void KeyPacker::put(const KeyPacking::Field& field, Numbers numbers) {
  if (numbers.values == nullptr) return fitting_.fill(false);
  Word* words = &words_[field.word * rows_];
  const Word bits =
      simd::pack_bits(numbers.values, rows_, {field.base, field.mask, field.shift}, words);
  for_each_not_in(
      numbers.valid, rows_,
      [=, others = ~(field.ones() << field.shift)](std::size_t i) { words[i] &= others; });
  if (bits <= field.ones()) return;
  // A null row's placeholder can overflow into other fields, and then that row is not packed
  // either.
  RowMask fits;
  fits.assign(rows_, [&](std::size_t i) { return field.fits(numbers.values[i]); });
  fitting_.intersect(&fits);
}

KeyVector KeyPacker::finish() {
  if (packing_->layout().fields.size() == 1) return {{words_.data(), 1}, 1, rows_, false};
  for (std::size_t w = 0; w < packing_->words(); ++w) {
    encoder_.put_integers(packing_->word(w), &words_[w * rows_], nullptr);
  }
  return encoder_.finish();
}

StateStore& add_packed_grouping(Pipeline& pipeline, const StateStore& plain,
                                const std::shared_ptr<const KeyPacking>& packing) {
  return pipeline.add_packed(
      plain, packing->layout(),
      [packing](const Edge::Ends& ends, std::unique_ptr<Edge> next) {
        return std::make_unique<PackingEdge>(ends, packing, std::move(next));
      },
      [packing](const Edge::Ends& ends, std::unique_ptr<Edge> next) {
        return std::make_unique<UnpackingEdge>(ends, packing, std::move(next));
      });
}

}  // namespace keyfold::cpu
