#include "gpu/grouping/query_shape.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>

namespace keyfold::gpu {
namespace {

// Beyond these a specialised program spills its registers, and takes long to compile.
constexpr std::size_t kMostSpecialisedColumns = 32;
constexpr std::size_t kMostSpecialisedSteps = 64;
constexpr std::size_t kMostSpecialisedKeyWords = 16;

constexpr Source kNoSource{kNone, kNoValues, 0, 0, 0};

Source source_in(const DeviceBlock& block, u32 column) {
  const BlockColumn& header = block.columns[column].header;
  return {column, header.kind, header.width, header.validity != 0, header.indices != 0};
}

std::string initialiser(const Source& source) {
  return fmt::format("{{{}, {}, {}, {}, {}}}", source.column, source.kind, source.width,
                     source.may_be_null, source.is_indexed);
}

std::string initialiser(const KeyPiece& piece) {
  return fmt::format("{{{}, {}, {}, {}, {}, {}}}", initialiser(piece.source), piece.role,
                     piece.word, piece.shift, piece.first_byte, piece.bytes);
}

std::string initialiser(const Operation& operation) {
  return fmt::format("{{{}, {}, {}, {}, {}, {}, {}, {}, (u64){}u << 32 | {}u}}", operation.term,
                     operation.combination, operation.target, operation.other, operation.cached,
                     initialiser(operation.x), initialiser(operation.y),
                     initialiser(operation.filter), operation.flip >> 32, narrow(operation.flip));
}

std::string initialiser(const Shape& shape) {
  return fmt::format("{{{}, {}, {}, {}, {}, {}, {}, {}}}", shape.phase, shape.key_words,
                     shape.strings, shape.slot_words, shape.cached_words, shape.operations,
                     shape.pieces, initialiser(shape.only_key));
}

/// A macro that runs its statement once for each item, which the statement sees as a constant.
template <typename Item>
std::string unrolled_loop(std::string_view macro, std::string_view declaration,
                          const std::vector<Item>& items) {
  std::string text = fmt::format("#define {}(statement)", macro);
  for (const Item& item : items) {
    text += fmt::format(" \\\n  {{ const {} = {}; statement; }}", declaration, initialiser(item));
  }
  return text + '\n';
}

template <typename Item>
void append_as_words(const std::vector<Item>& items, std::vector<u64>& words) {
  if (items.empty()) return;
  const std::size_t start = words.size();
  words.resize(start + core::ceil_div(items.size() * sizeof(Item), sizeof(u64)));
  std::memcpy(&words[start], items.data(), items.size() * sizeof(Item));
}

// The general program finds each array right after the one before.
static_assert(sizeof(Shape) % 8 == 0 && sizeof(Operation) % 8 == 0 && sizeof(KeyPiece) % 8 == 0);

}  // namespace

QueryShape::QueryShape(const DevicePlan& plan, const DeviceBlock& block, bool should_specialise,
                       const QueryShape* previous)
    : should_specialise_(should_specialise), sources_(block.columns.size(), kNoSource) {
  for (u32 column = 0; column < sources_.size(); ++column) {
    if (plan.uses()[column] == ColumnUse::none) continue;
    sources_[column] = source_in(block, column);
    if (previous != nullptr) sources_[column].may_be_null |= previous->sources_[column].may_be_null;
  }

  const core::KeyLayout& keys = plan.keys();
  const bool has_null_bits = std::ranges::any_of(keys.fields, [&](const core::KeyField& field) {
    return field.has_null_bit() && sources_[field.column].may_be_null != 0;
  });
  const bool has_skipped = std::ranges::any_of(
      plan.steps(), [&](const Step& step) { return step.term == kOneIfSkipped && may_skip(step); });
  slot_words_ = {has_null_bits ? keys.full_words : keys.words_without_nulls,
                 plan.state_words(has_skipped)};

  const bool specialises = should_specialise && sources_.size() <= kMostSpecialisedColumns &&
                           plan.steps().size() <= kMostSpecialisedSteps &&
                           keys.full_words <= kMostSpecialisedKeyWords;
  u32 last_phase = 0;
  for (const Step& step : plan.steps()) last_phase = std::max(last_phase, step.phase);
  const std::vector<KeyPiece> pieces = key_pieces(keys);
  for (u32 phase = 0; phase <= last_phase; ++phase) add_phase(plan, phase, pieces, specialises);
}

bool QueryShape::suits(const DeviceBlock& block, bool should_specialise) const {
  return should_specialise == should_specialise_ &&
         std::ranges::all_of(sources_, [&](const Source& known) {
           if (known.column == kNone) return true;
           const Source now = source_in(block, known.column);
           return now.may_be_null <= known.may_be_null && now.is_indexed == known.is_indexed;
         });
}

Source QueryShape::source_of(u32 column) const {
  return column == kNone ? kNoSource : sources_[column];
}

bool QueryShape::may_skip(const Step& step) const {
  return step.filter != kNone || source_of(step.x).may_be_null != 0 ||
         source_of(step.y).may_be_null != 0;
}

std::vector<KeyPiece> QueryShape::key_pieces(const core::KeyLayout& keys) const {
  std::vector<KeyPiece> pieces;
  for (const core::KeyField& field : keys.fields) {
    const Source source = sources_[field.column];
    const u32 offset = narrow(field.offset);
    if (field.is_string) {
      pieces.push_back({source, kCellText, offset / 8, 0, 0, 0});
      pieces.push_back({source, kCellLength, offset / 8 + 1, 0, 0, 0});
      continue;
    }
    for (u32 done = 0; done < field.width; done += pieces.back().bytes) {
      const u32 at = offset + done;
      const u32 bytes = std::min(narrow(field.width) - done, 8 - at % 8);
      pieces.push_back({source, kValueBytes, at / 8, at % 8 * 8, done, bytes});
    }
    if (field.has_null_bit() && source.may_be_null != 0) {
      const u32 bit = narrow(field.null_bit);
      pieces.push_back({source, kNullBit, bit / 64, bit % 64, 0, 0});
    }
  }
  std::ranges::stable_sort(pieces, {}, &KeyPiece::word);
  return pieces;
}

void QueryShape::add_phase(const DevicePlan& plan, u32 phase, const std::vector<KeyPiece>& pieces,
                           bool specialises) {
  std::vector<Operation> operations;
  u32 cached_words = 1;  // The first word holds the slot, and the count of rows.
  for (const Step& step : plan.steps()) {
    if (step.phase != phase || (step.term == kOneIfSkipped && !may_skip(step))) continue;
    const bool has_own_words = !step.prepares() && step.target != core::StateLayout::kRowCount;
    operations.push_back({step.term, step.combination, step.target, step.other,
                          has_own_words ? cached_words : 0, source_of(step.x), source_of(step.y),
                          source_of(step.filter), step.flip});
    if (has_own_words) cached_words += step.combination == kAddWide ? 2 : 1;
  }
  const std::vector<core::KeyField>& fields = plan.keys().fields;
  const Shape shape{phase,
                    narrow(slot_words_.key),
                    narrow(plan.keys().strings),
                    narrow(slot_words_.total()),
                    cached_words,
                    narrow(operations.size()),
                    narrow(pieces.size()),
                    fields.size() == 1 ? sources_[fields.front().column] : kNoSource};
  Phase& added = phases_.emplace_back(Phase{words_.size(), cached_words, {}});

  if (specialises) {
    std::vector<Source> used;
    std::ranges::copy_if(sources_, std::back_inserter(used),
                         [](const Source& source) { return source.column != kNone; });
    added.header = fmt::format(
        "#define KF_SPECIALISED\n#define KF_COLUMNS {}\n#define KF_KEY_WORDS {}\n"
        "#define KF_SHAPE {}\n{}{}{}",
        std::max<std::size_t>(sources_.size(), 1), shape.key_words, initialiser(shape),
        unrolled_loop("KF_EACH_SOURCE", "Source source", used),
        unrolled_loop("KF_EACH_PIECE", "KeyPiece piece", pieces),
        unrolled_loop("KF_EACH_OPERATION", "Operation operation", operations));
    return;
  }
  std::vector<u32> first_pieces;
  for (u32 word = 0; word <= shape.key_words; ++word) {
    first_pieces.push_back(
        narrow(std::ranges::lower_bound(pieces, word, {}, &KeyPiece::word) - pieces.begin()));
  }
  append_as_words(std::vector{shape}, words_);
  append_as_words(operations, words_);
  append_as_words(pieces, words_);
  append_as_words(first_pieces, words_);
}

}  // namespace keyfold::gpu
