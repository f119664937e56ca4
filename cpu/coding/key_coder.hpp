#pragma once

#include <memory>
#include <optional>

#include "core/keys/key_encoder.hpp"
#include "cpu/coding/key_codes.hpp"
#include "cpu/numbering/key_packer.hpp"
#include "cpu/run_finder.hpp"
#include "cpu/vector_sink.hpp"

namespace keyfold::cpu {

/// Makes the column of a morsel's `KeyCodes`. It remembers the codes of the keys that it has seen,
/// under their packed form if they have one, so the shared table is locked only for the others. For
/// one thread.
class KeyCoder final : private VectorSink {
 public:
  explicit KeyCoder(std::shared_ptr<KeyCodes> shared);

  /// A view of the morsel's first rows with their codes, which lasts until the next call. It has
  /// them all, unless codes have been given up.
  core::InputBatch with_codes(const core::Morsel& morsel);

 private:
  /// The codes of some keys of one layout.
  struct Memo {
    std::optional<core::GroupTable> table;
    core::Array<core::GroupId> code_of_group;
    std::size_t rows = 0;  // Since the table was empty.
  };

  struct Packed {
    Packed(const core::Context& plain, const std::shared_ptr<const KeyPacking>& packing)
        : layout{packing->layout(), {}}, context(plain, layout), packer(context, packing) {}

    const core::GroupingLayout layout;
    const core::Context context;
    KeyPacker packer;
    Memo memo;
    Backoff backoff;
  };

  void close() override {}
  bool is_worth_fetching(std::size_t column) const override;
  std::size_t add(const core::RowRange& vector, std::size_t rows_ahead) override;
  void start_packing(const core::InputBatch& batch);
  /// None unless all keys fit the packing.
  std::optional<core::KeyVector> try_packing(const core::RowRange& range);
  /// `keys` are those of `range`, in `layout`. These two return false if codes are given up.
  bool find_codes(Memo& memo, const core::KeyLayout& layout, const core::KeyVector& keys,
                  const core::RowRange& range, core::GroupId* codes);
  bool ask_for_codes(const core::RowRange& range, core::GroupId* codes);
  bool is_too_long_to_keep(const core::KeyLayout& layout, const core::KeyVector& keys) const;
  /// Gives up codes if the keys hardly repeat, and empties a memo that is full.
  void review(Memo& memo, std::size_t known_before);

  const std::shared_ptr<KeyCodes> shared_;
  RunFinder runs_;
  core::KeyEncoder encoder_;
  const core::StateLayout no_states_;
  Memo plain_;
  bool may_start_packing_;
  std::optional<NumberReader> numbers_;
  std::unique_ptr<Packed> packed_;
  core::Array<core::GroupId> column_;
  std::size_t coded_rows_ = 0;  // Of the current morsel.
};

}  // namespace keyfold::cpu
