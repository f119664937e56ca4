#include "tests/fuzz/parsed_schema.hpp"

#include <algorithm>
#include <cstdint>

namespace keyfold::fuzz {
namespace {

void append_int32(std::string& bytes, std::size_t number) {
  const auto narrow = static_cast<std::int32_t>(number);
  bytes.append(reinterpret_cast<const char*>(&narrow), sizeof narrow);
}

}  // namespace

std::vector<std::string> split(std::string_view text, char separator) {
  std::vector<std::string> pieces(1);
  for (const char letter : text) {
    letter == separator ? void(pieces.emplace_back()) : pieces.back().push_back(letter);
  }
  return pieces;
}

ParsedSchema::ParsedSchema(std::string_view text) {
  std::vector<Node*> ancestors{&add_node("|+s")};
  for (const std::string& line : split(text, '\n')) {
    const std::size_t indent = line.find_first_not_of(' ');
    if (indent == std::string::npos) continue;
    ancestors.resize(std::min(ancestors.size(), indent + 1));
    Node& parent = *ancestors.back();
    Node& node = *ancestors.emplace_back(&add_node(line.substr(indent)));
    if (indent > 0 && node.parts[0] == "dictionary") {
      parent.raw.dictionary = &node.raw;
    } else {
      parent.children.push_back(&node.raw);
      parent.raw.children = parent.children.data();
      ++parent.raw.n_children;
    }
  }
}

ParsedSchema::Node& ParsedSchema::add_node(std::string_view line) {
  Node& node = nodes_.emplace_back(Node{split(line, '|')});
  const std::vector<std::string>& parts = node.parts;
  if (!parts[0].empty()) node.raw.name = parts[0].c_str();
  if (parts.size() > 1) node.raw.format = parts[1].c_str();
  if (parts.size() > 2) {
    const std::size_t entries = parts.size() / 2 - 1;
    append_int32(node.metadata, entries);
    for (std::size_t i = 2; i < 2 + 2 * entries; ++i) {
      append_int32(node.metadata, parts[i].size());
      node.metadata += parts[i];
    }
    node.raw.metadata = node.metadata.data();
  }
  node.raw.release = [](ArrowSchema* self) { self->release = nullptr; };
  return node;
}

}  // namespace keyfold::fuzz
