#include "core/clauses/roll_up.hpp"

#include <algorithm>

#include "core/keys/string_cell.hpp"
#include "core/states/accumulate.hpp"

namespace keyfold::core {
namespace {

/// The part of a thread's memory that strings may take between two looks at the table's size.
constexpr std::size_t kRolledStringShare = 32;

}  // namespace

SetKeys::SetKeys(const KeyLayout& keys, const SetLattice& sets)
    : words_(keys.full_words), masks_(2 * sets.size() * words_) {
  for (std::size_t set = 0; set < sets.size(); ++set) {
    auto* kept = reinterpret_cast<std::byte*>(&masks_[2 * set * words_]);
    std::byte* added = kept + words_ * sizeof(Word);
    for (std::size_t key = 0; key < sets.keys().size(); ++key) {
      const KeyField& field = keys.fields[key];
      const bool has_key = sets.has_key(set, key);
      if (has_key) std::fill_n(kept + field.offset, field.width, std::byte{0xFF});
      if (!field.has_null_bit()) continue;
      (has_key ? kept : added)[field.null_bit / 8] |= std::byte{1} << field.null_bit % 8;
    }
    store(added + keys.fields.back().offset, static_cast<SetNumber>(set));
  }
}

RollUp::RollUp(const Context& source, StateStore& target, const SetKeys& keys)
    : source_(source),
      target_(target.context()),
      set_keys_(keys),
      stride_(target_.keys().full_words + target_.states().hot_words() +
              target_.states().cold_words()),
      strings_(string_offsets(target_, {RowFormat::Kind::state, target_.keys().full_words,
                                        target_.states().hot_words()})),
      encoder_(target_),
      rows_(target_.budget(), target_.tuning().vector_rows * stride_),
      writer_(target),
      table_(target_, target_.states(),
             [this](const GroupVector& groups) { writer_.add_groups(groups); }) {}

Words RollUp::widen(const KeyVector& keys) {
  if (source_.layout().has_set_numbers) return keys.words;
  const std::vector<KeyField>& fields = source_.keys().fields;
  encoder_.start(keys.rows);
  for (std::size_t f = 0; f < fields.size(); ++f)
    encoder_.put_from(target_.keys().fields[f], keys, fields[f]);
  return encoder_.finish().words;
}

void RollUp::add(const GroupVector& groups) {
  const SetLattice& sets = source_.workspace().plan().sets();
  const Words keys = widen(groups.keys);
  const auto& [hot, cold] = groups.states;
  const std::size_t key_words = target_.keys().full_words;
  const std::size_t hot_words = target_.states().hot_words();
  const std::size_t cold_words = cold.data == nullptr ? 0 : target_.states().cold_words();
  const std::size_t most_rows = target_.tuning().vector_rows;
  const std::size_t most_bytes = target_.share() / kRolledStringShare;
  const bool is_finest = !source_.layout().has_set_numbers;
  std::size_t count = 0;
  std::size_t bytes = 0;
  for (std::size_t i = 0; i < groups.size(); ++i) {
    for (const std::size_t child :
         is_finest ? sets.children({}) : sets.children(set_of(source_, groups.keys, i))) {
      Word* row = &rows_[count * stride_];
      set_keys_.write(child, keys[i], row);
      if (hot_words > 0) copy_words(hot[i], hot_words, row + key_words);
      if (cold_words > 0) copy_words(cold[i], cold_words, row + key_words + hot_words);
      for (const std::size_t at : strings_) bytes += string_cell::heap_bytes(row + at);
      if (++count < most_rows && bytes <= most_bytes) continue;
      write(std::exchange(count, 0), groups);
      bytes = 0;
    }
  }
  if (count > 0) write(count, groups);
}

void RollUp::write(std::size_t count, const GroupVector& source) {
  target_.check_running();
  target_.count(Event::rolled_up_vector, count);
  const Words rows{rows_.data(), stride_};
  const Words hot = rows.field(target_.keys().full_words);
  const GroupVector groups{
      {rows, target_.keys().full_words, count, source.keys.long_strings},
      {hot,
       source.states.cold.data == nullptr ? Words{} : hot.field(target_.states().hot_words())}};
  const bool is_merged = table_.add(groups.keys, [&](const GroupId* ids, const StateTable& states) {
    add_states(target_.states(), groups.states, count, ids, states);
  });
  if (!is_merged) writer_.add_groups(groups, all_rows(count));
}

void RollUp::close() {
  table_.flush();
  writer_.close();
}

}  // namespace keyfold::core
