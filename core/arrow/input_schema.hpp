#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "core/arrow/null_rule.hpp"
#include "core/arrow/type.hpp"

namespace keyfold::core {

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

  std::string type_name() const;
  /// Throws `unsupported`, naming `use`, unless the column is of a key type.
  void require_key_type(std::string_view use) const;
};

/// The columns of the input that a query reads. The others are never looked at.
class InputSchema {
 public:
  explicit InputSchema(const ArrowSchema& schema);

  /// The index in `fields()` of the column of `schema` called `name`, which is added if new.
  std::size_t use(const ArrowSchema& schema, const std::string& name);

  /// The index of the derived column with the ranks of the ordered dictionary at `column`.
  std::size_t use_ranks(std::size_t column);
  void require_sorted(std::size_t column) { fields_[column].must_be_sorted = true; }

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
};

}  // namespace keyfold::core
