#pragma once

#include <memory>
#include <optional>

#include "core/keys/key_encoder.hpp"
#include "cpu/coding/key_codes.hpp"
#include "cpu/run_finder.hpp"
#include "cpu/vector_sink.hpp"

namespace keyfold::cpu {

/// Makes the column of a morsel's `KeyCodes`. A table of its own answers for the keys that it has
/// seen, so the shared one is locked only for the others. For one thread.
class KeyCoder final : private VectorSink {
 public:
  explicit KeyCoder(std::shared_ptr<KeyCodes> shared);

  /// A view of the morsel's first rows with their codes, which lasts until the next call. It has
  /// them all, unless codes have been given up.
  core::InputBatch with_codes(const core::Morsel& morsel);

 private:
  void close() override {}
  bool is_worth_fetching(std::size_t column) const override;
  std::size_t add(const core::RowRange& vector, std::size_t rows_ahead) override;
  /// False if codes are given up.
  bool find_codes(const core::KeyVector& keys, core::GroupId* codes);
  /// The shared table has room for null bits, whether or not this thread has seen a null.
  core::KeyVector at_full_width(const core::KeyVector& keys);
  /// Also gives up codes if the keys of a full table have hardly repeated.
  void empty_full_table();

  const std::shared_ptr<KeyCodes> shared_;
  RunFinder runs_;
  core::KeyEncoder encoder_;
  const core::StateLayout no_states_;
  std::optional<core::GroupTable> table_;
  core::Array<core::GroupId> code_of_group_;
  std::size_t rows_in_table_ = 0;
  core::Array<core::GroupId> column_;
  std::size_t coded_rows_ = 0;  // Of the current morsel.
};

}  // namespace keyfold::cpu
