#include "core/output/key_translator.hpp"

#include <algorithm>

#include "core/keys/string_cell.hpp"

namespace keyfold::core {

KeyTranslator::KeyTranslator(const KeyPacking& packing, const Context& whole,
                             const StateStore& stage, StateStore* next)
    : packing_(packing), whole_(whole), final_(whole) {
  if (next != nullptr) next_.emplace(next->context(), *next);
  if (next != nullptr && &stage.context() == &whole) {
    packer_.emplace(next->context(), packing);
  } else {
    encoder_.emplace(whole);
  }
}

void KeyTranslator::add(const GroupVector& groups, const UseGroups& write) {
  const std::size_t step = whole_.tuning().vector_rows;
  for (std::size_t first = 0; first < groups.size(); first += step) {
    whole_.check_running();
    const GroupVector some = groups.slice(first, std::min(step, groups.size() - first));
    packer_ ? add_plain(some, groups.size(), write) : add_packed(some, groups.size(), write);
  }
  final_.flush(write);
}

void KeyTranslator::close() {
  if (next_) next_->close();
}

void KeyTranslator::add_packed(const GroupVector& groups, std::size_t total,
                               const UseGroups& write) {
  const KeyVector keys = unpack(packing_, groups.keys, whole_.plan().keys(), *encoder_);
  if (next_) return next_->add_groups({keys, groups.states}, total);
  final_.add_in_place({keys, groups.states}, write);
}

void KeyTranslator::add_plain(const GroupVector& groups, std::size_t total,
                              const UseGroups& write) {
  const std::size_t rows = groups.size();
  RowMask fitting;
  const GroupVector packed{pack(groups.keys, fitting), groups.states};
  if (fitting.unless_full(rows) == nullptr) return next_->add_groups(packed, total);
  PerRow<RowIndex> storage;
  next_->add_groups(packed, list_rows(&fitting, rows, storage));
  const RowMask others = ~fitting;
  const RowList misfits = list_rows(&others, rows, storage);
  final_.add(groups.keys, misfits, groups.states, misfits, write);
}

KeyVector KeyTranslator::pack(const KeyVector& keys, RowMask& fitting) {
  const std::vector<KeyField>& sources = whole_.plan().keys().fields;
  const std::size_t rows = keys.rows;
  fitting.fill(true);
  packer_->start(rows);
  for (const KeyPacking::Field& field : packing_.fields()) {
    const KeyField& source = sources[field.key];
    PerRow<Word> values{};
    RowMask storage;
    const RowMask* valid = nullptr;
    if (const StringDictionary* dictionary = packing_.dictionary(field)) {
      dictionary->find({keys.cells_of(source), string_cell::kWords, rows, keys.long_strings},
                       values.data());
    } else {
      with_byte_width<sizeof(Word)>(source.width, [&](auto width) {
        for (std::size_t i = 0; i < rows; ++i)
          std::memcpy(&values[i], keys.bytes_of(source, i), width);
      });
      valid = keys.valid_rows(source, storage);
      for_each_not_in(valid, rows, [&](std::size_t i) { values[i] = field.base; });
    }
    for (std::size_t i = 0; i < rows; ++i) {
      if (field.fits(values[i])) continue;
      fitting.clear(i);
      values[i] = field.base;
    }
    packer_->put(field, values.data(), valid);
  }
  for (std::size_t i = 0; i < packing_.kept().size(); ++i) {
    packer_->kept().put_from(packing_.layout().fields[i], keys, sources[packing_.kept()[i]]);
  }
  return packer_->finish();
}

}  // namespace keyfold::core
