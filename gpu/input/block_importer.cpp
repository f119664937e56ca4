#include "gpu/input/block_importer.hpp"

#include <algorithm>
#include <bit>

#include "core/arrow/input_batch.hpp"
#include "core/fail.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::gpu {

BlockImporter::BlockImporter(DeviceResources& resources, const std::vector<ColumnUse>& uses,
                             std::size_t block_rows)
    : resources_(resources),
      fields_(resources.context().input().fields()),
      uses_(uses),
      block_rows_(block_rows),
      fitting_rows_(block_rows),
      headers_(resources.allocate_pinned(fields_.size() * sizeof(BlockColumn))),
      reports_(resources.allocate(fields_.size() * sizeof(ImportReport))) {}

DeviceBlock BlockImporter::import(const DeviceBatch& batch, std::size_t first, const Room& room) {
  const std::size_t capacity = std::min(block_rows_, std::bit_ceil(batch.rows()));
  for (;;) {
    resources_.context().check_running();
    layout_.emplace(resources_.context().input(), uses_, capacity,
                    std::max(capacity * BlockLayout::kCharactersPerRow, longest_string_),
                    BlockLayout::writer_on(resources_.info()));
    DeviceBuffer& buffer = room(layout_->bytes);
    DeviceBlock block{.buffer = &buffer, .rows = std::min(fitting_rows_, batch.rows() - first)};
    fill(block, buffer, batch, first);

    const std::size_t characters =
        std::ranges::max(block.columns, {}, &DeviceBlock::Column::characters).characters;
    if (characters <= layout_->characters / 2) {
      fitting_rows_ = std::min(2 * fitting_rows_, block_rows_);
    }
    if (characters <= layout_->characters) return block;
    if (block.rows > 1) {
      fitting_rows_ = core::ceil_div(block.rows, core::ceil_div(characters, layout_->characters));
    } else if (characters <= core::string_cell::kMaxLength) {
      longest_string_ = characters;
    } else {
      core::fail(ErrorCode::unsupported, "a string has {} bytes; the most is {}", characters,
                 core::string_cell::kMaxLength);
    }
  }
}

BlockColumn BlockImporter::header_of(const DeviceColumn& source, std::size_t index,
                                     std::size_t first, const void* address) const {
  BlockColumn header = layout_->columns[index];
  if (!layout_->is_in_place(index)) {
    const bool may_have_nulls = source.validity.buffer != nullptr ||
                                source.entry_validity.buffer != nullptr ||
                                fields_[index].type.kind == core::Kind::null;
    if (!may_have_nulls) header.validity = 0;
    return header;
  }
  // An offset from the block to an address below it wraps around, as the kernel's sum does.
  const u64 row = source.first + first;
  const auto offset_of = [&](const CallerBuffer& buffer, u64 bytes) -> u64 {
    if (buffer.buffer == nullptr) return 0;
    return std::bit_cast<u64>(buffer.buffer->handle()) + bytes - std::bit_cast<u64>(address);
  };
  header.validity = offset_of(source.validity, row / 8);
  header.values = offset_of(source.values, header.kind == kBits ? row / 8 : row * header.width);
  header.first_bit = row % 8;
  return header;
}

void BlockImporter::fill(DeviceBlock& block, DeviceBuffer& buffer, const DeviceBatch& batch,
                         std::size_t first) {
  std::vector<std::size_t> gathered;
  bool needs_reports = false;
  for (std::size_t i = 0; i < fields_.size(); ++i) {
    const BlockColumn header = header_of(batch.columns()[i], i, first, buffer.handle());
    core::store(headers_->data() + i * sizeof header, header);
    block.columns.push_back({header, header.kind == kStrings ? 2 * block.rows : block.rows});
    if (!layout_->is_in_place(i)) gathered.push_back(i);
    needs_reports |= header.kind == kStrings || fields_[i].index_type.has_value();
  }
  resources_.queue().upload(headers_->data(), buffer, 0, headers_.bytes);
  if (needs_reports) resources_.queue().zero(*reports_, 0, reports_.bytes);
  for (const std::size_t i : gathered) gather(block, buffer, batch.columns()[i], i, first);
  if (needs_reports) read_reports(block);
}

void BlockImporter::gather(const DeviceBlock& block, DeviceBuffer& buffer,
                           const DeviceColumn& source, std::size_t index, std::size_t first) {
  const core::Field& field = fields_[index];
  const BlockColumn& header = block.columns[index].header;
  const std::size_t bitmap_bytes = core::ceil_div(block.rows, 8);
  if (field.type.kind == core::Kind::null) {
    return resources_.queue().zero(buffer, header.validity, core::round_up(bitmap_bytes, 4));
  }

  const Arguments array{&buffer,
                        narrow(block.rows),
                        narrow(index),
                        reports_.get(),
                        u64{source.first + first},
                        source.validity.buffer.get(),
                        source.indices.buffer.get(),
                        narrow(field.index_type ? field.index_type->width : 0),
                        u64{source.first_entry},
                        u64{source.entries},
                        source.entry_validity.buffer.get(),
                        source.values.buffer.get()};
  if (header.validity != 0 || header.kind == kBits) {
    resources_.run("import_bits", bitmap_bytes, array);
  }
  if (header.kind == kStrings) {
    resources_.run("import_strings", block.rows,
                   array + Arguments{narrow(field.type.width), source.characters.buffer.get(),
                                     u64{source.characters.bytes}, u64{layout_->characters}});
  } else if (header.width > 0) {
    resources_.run("import_fixed", block.rows,
                   array + Arguments{u32{field.type.meaning == core::Meaning::truth}});
  }
}

void BlockImporter::read_reports(DeviceBlock& block) {
  std::vector<ImportReport> reports(fields_.size());
  resources_.download(
      {{reports_.get(), 0, reports_.bytes, reinterpret_cast<std::byte*>(reports.data())}});
  for (std::size_t i = 0; i < fields_.size(); ++i) {
    if (reports[i].has_bad_index != 0) {
      core::fail_column(fields_[i], "an index is outside its dictionary");
    }
    if (reports[i].has_bad_offsets != 0) {
      core::fail_column(fields_[i], "its string offsets decrease, or lie outside its characters");
    }
    block.columns[i].characters = reports[i].characters;
    block.columns[i].has_long_strings = reports[i].has_long_strings != 0;
  }
}

}  // namespace keyfold::gpu
