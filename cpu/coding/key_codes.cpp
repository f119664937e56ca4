#include "cpu/coding/key_codes.hpp"

#include <algorithm>

namespace keyfold::cpu {

using namespace core;

namespace {

/// The table cannot spill, and takes at most this part of one thread's memory.
constexpr std::size_t kCodeTableShare = 8;
/// Keeps the codes far below the most groups of a table.
constexpr std::size_t kMostCodeTableBytes = 4096 * kMiB;

}  // namespace

const Field& KeyCodes::field() {
  static const Field& codes = *new Field{"code", 0, Type::from_format("I"), {}, {}};
  return codes;
}

KeyCodes::KeyCodes(const Context& context)
    : context_(context),
      numbering_(std::make_shared<KeyNumbering>(context)),
      table_(context, context.keys(), no_states_, context.keys().full_words) {}

bool KeyCodes::add(const KeyVector& keys, GroupId* codes) {
  std::size_t most = 0;
  for (std::size_t i = 0; i < keys.rows && keys.long_strings; ++i) {
    most = std::max(most, string_cell::heap_bytes({keys.words[i], string_cell::kWords},
                                                  context_.keys().strings));
  }
  const std::lock_guard lock(mutex_);
  if (table_.bytes() > std::min(context_.share() / kCodeTableShare, kMostCodeTableBytes)) give_up();
  if (is_given_up()) return false;
  try {
    table_.find_or_insert(keys, codes);
  } catch (...) {
    give_up();  // The table is broken.
    throw;
  }
  bytes_per_key_ = table_.bytes() / table_.size();
  most_string_bytes_ = std::max(most_string_bytes_, most);
  return true;
}

}  // namespace keyfold::cpu
