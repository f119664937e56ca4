#pragma once

#include "core/keys/key_encoder.hpp"
#include "core/keys/key_packing.hpp"

namespace keyfold::core {

/// Makes vectors of packed keys: start, put each field and each kept key, finish. For one thread.
class KeyPacker {
 public:
  /// `packed` is the context whose keys have the packing's layout.
  KeyPacker(const Context& packed, const KeyPacking& packing);

  void start(std::size_t rows);
  /// Takes a field's integers or codes. False unless all fit, those of null rows too.
  bool put(const KeyPacking::Field& field, const Word* values, const RowMask* valid);
  /// For the kept keys, which are the first fields of the packing's layout.
  KeyEncoder& kept() { return encoder_; }
  KeyVector finish();

 private:
  const KeyPacking& packing_;
  KeyEncoder encoder_;
  Array<Word> words_;  // A vector of each.
  std::size_t rows_ = 0;
};

/// Turns a vector of packed keys into keys of the layout `whole`, which is the encoder's.
KeyVector unpack(const KeyPacking& packing, const KeyVector& packed, const KeyLayout& whole,
                 KeyEncoder& encoder);

}  // namespace keyfold::core
