#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "core/arrow/null_rule.hpp"
#include "core/arrow/type_tree.hpp"

namespace keyfold::core {

/// How a column is made from others, one slice of a morsel at a time. core/derived/ makes them.
struct Derivation {
  enum class Kind {
    widened,     ///< A float16 as a float32.
    indexed,     ///< Runs or nested dictionaries of a flat type, as one dictionary.
    encoded,     ///< Values of any type as strings.
    sort_key,    ///< What sorts as the sources do, and then as the rows' positions.
    key_of_set,  ///< A key, or nulls for a grouping set that leaves it out.
    set_number,  ///< The number of that set.
    introduces,  ///< True for the rows that stand for their keys in `group_ids`.
  };

  Kind kind = Kind::encoded;
  std::vector<std::size_t> sources{};  ///< Earlier columns.
  bool is_key = false;                 ///< Encoded values have one zero.
  bool keeps_nulls = false;            ///< A null is encoded too, so that no row is null.
  std::vector<bool> descending{};      ///< For each source of a sort key.
  bool has_position = false;           ///< Of a sort key. Without it, rows may tie.
  std::size_t key = 0;                 ///< The place of a set's key among the query's.

  bool operator==(const Derivation&) const = default;
};

/// An input column that a query reads.
struct Field {
  std::string name;
  std::size_t position = 0;           ///< Among all columns of a batch.
  Type type;                          ///< Of the values, also for a dictionary.
  std::optional<Type> index_type;     ///< Set for a dictionary.
  std::optional<NullRule> null_rule;  ///< Set unless a bitmap or two tell which rows are null.
  bool is_ordered = false;            ///< The dictionary's entries are in the order of their rank.
  /// The query ranks this ordered dictionary by its values, so each dictionary must be sorted.
  bool must_be_sorted = false;
  /// Set for a column that is derived from this other one, an ordered dictionary. It has the same
  /// indices, and as its values their int64 ranks.
  std::optional<std::size_t> ranks_of{};

  /// Set for a column that is not in the batches.
  std::optional<Derivation> derivation{};
  /// For a column of the batches, its whole type, if that is one whose values can be read.
  std::shared_ptr<const TypeTree> tree{};

  std::string type_name() const;
};

/// The columns of the input that a query reads. The others are never looked at.
class InputSchema {
 public:
  /// With `by_position`, a column is called by the digits of its position.
  explicit InputSchema(const ArrowSchema& schema, bool by_position = false);

  /// The index in `fields()` of the column of `schema` called `name`, which is added if new.
  std::size_t use(const ArrowSchema& schema, const std::string& name);

  /// The index of a column that has the values of `column` in a flat type: that column itself, or
  /// one that is derived from it. Throws `unsupported`, naming `use`, if there can be none.
  std::size_t use_values(std::size_t column, std::string_view use, bool is_key);
  /// The same with each null as a value.
  std::size_t use_values_and_nulls(std::size_t column, bool is_key);
  /// The index of a derived column, which is added if new. It has the name of its first source.
  std::size_t derive(const Derivation& derivation, Type type, std::optional<Type> index_type = {});
  /// The index of the derived column with the ranks of the ordered dictionary at `column`.
  std::size_t use_ranks(std::size_t column);
  void require_sorted(std::size_t column) { fields_[column].must_be_sorted = true; }

  bool has_derivations() const;
  /// Whether the query depends on the order of the rows.
  bool needs_positions() const;
  bool has(const std::string& name) const { return by_name_.contains(name); }
  /// A column that is in use.
  const Field& field(const std::string& name) const { return fields_[*by_name_.at(name).field]; }
  const std::vector<Field>& fields() const { return fields_; }
  std::size_t columns_in_batch() const { return columns_in_batch_; }

 private:
  struct Named {
    std::size_t position = 0;
    bool is_ambiguous = false;
    std::optional<std::size_t> field{};
  };

  std::unordered_map<std::string, Named> by_name_;
  std::vector<Field> fields_;
  std::size_t columns_in_batch_ = 0;
  bool is_by_position_;
};

}  // namespace keyfold::core
