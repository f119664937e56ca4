#include "core/states/sort_key.hpp"

#include "core/arrow/encoding.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::core {

Word RankedValues::rough_rank(std::size_t row) const {
  if (!is_valid(row)) return ~Word{0};
  Word rank = 0;
  if (ranking.form == Form::string) {
    rank = string_cell::prefix(values[row]);
  } else {
    rank = ranking.words() == 1 ? word(row) : values[row][1] ^ ranking.flip;
  }
  return is_descending ? ~rank : rank;
}

void append_sort_key(std::span<const RankedValues> columns, std::size_t row, ByteBuffer& out) {
  for (const RankedValues& column : columns) {
    if (!column.is_valid(row)) {
      out.push(kNullTag);
      continue;
    }
    out.push(kValueTag);
    if (column.ranking.words() == 1) {
      const Word word = column.is_descending ? ~column.word(row) : column.word(row);
      store(out.extend(sizeof word), __builtin_bswap64(word));
      continue;
    }
    const std::size_t start = out.size();
    if (column.ranking.form == Form::string) {
      encode_text(string_cell::text(column.values[row]), out);
    } else {
      write_sortable(column.values[row], sizeof(Int128), out.extend(sizeof(Int128)));
    }
    if (!column.is_descending) continue;
    for (char& byte : std::span(out.data() + start, out.size() - start))
      byte = static_cast<char>(~byte);
  }
}

}  // namespace keyfold::core
