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
