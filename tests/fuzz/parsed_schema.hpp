#pragma once

#include <deque>
#include <string>
#include <string_view>
#include <vector>

#include "keyfold/arrow_abi.h"

namespace keyfold::fuzz {

/// The pieces of `text` between separators, empty ones too.
std::vector<std::string> split(std::string_view text, char separator);

/// The schema of a table, made from any text. Its pointers and sizes are sound, since no consumer
/// can check those, and nothing else need be.
///
/// A line is a field: "name|format|key|value|key|value", of which any tail may be left out for null
/// pointers. Each leading space nests it one level, under the field above. A nested field called
/// "dictionary" is its parent's dictionary.
class ParsedSchema {
 public:
  explicit ParsedSchema(std::string_view text);
  ParsedSchema(const ParsedSchema&) = delete;
  ParsedSchema& operator=(const ParsedSchema&) = delete;

  const ArrowSchema& get() const { return nodes_.front().raw; }

 private:
  struct Node {
    std::vector<std::string> parts;
    std::string metadata{};
    std::vector<ArrowSchema*> children{};
    ArrowSchema raw{};
  };

  Node& add_node(std::string_view line);

  std::deque<Node> nodes_;
};

}  // namespace keyfold::fuzz
