#include "gpu/block_importer.hpp"

#include <algorithm>

#include "core/arrow/input_batch.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::gpu {

BlockImporter::BlockImporter(const DeviceTable::Parts& parts, DeviceTable& table,
                             std::size_t block_rows)
    : parts_(parts),
      fields_(parts.context.input().fields()),
      table_(table),
      block_rows_(block_rows),
      fitting_rows_(block_rows),
      headers_(parts.device.allocate_pinned(fields_.size() * sizeof(BlockColumn))),
      reports_(parts.device.allocate_pinned(fields_.size() * sizeof(ImportReport))),
      device_reports_(table.allocate_beside(fields_.size() * sizeof(ImportReport))) {
  block_.has_nulls.resize(fields_.size());
  lay_out(block_rows * BlockLayout::kCharactersPerRow);
}

void BlockImporter::lay_out(std::size_t characters) {
  layout_.emplace(parts_.context.input(), parts_.plan.reads_values(), block_rows_, characters,
                  BlockLayout::Writer::device);
  block_.buffer = {};
  block_.buffer = table_.allocate_beside(layout_->bytes);
}

const DeviceBlock& BlockImporter::import(const DeviceBatch& batch, std::size_t first) {
  for (;;) {
    block_.rows = std::min(fitting_rows_, batch.rows() - first);
    block_.is_full = block_.rows == block_rows_;
    const std::size_t characters = gather(batch, first);
    if (characters <= layout_->characters) {
      if (characters <= layout_->characters / 2) {
        fitting_rows_ = std::min(2 * fitting_rows_, block_rows_);
      }
      return block_;
    }
    if (block_.rows > 1) {
      fitting_rows_ = core::ceil_div(block_.rows, core::ceil_div(characters, layout_->characters));
    } else if (characters <= core::string_cell::kMaxLength) {
      lay_out(characters);
    } else {
      core::fail(ErrorCode::unsupported, "a string has {} bytes; the most is {}", characters,
                 core::string_cell::kMaxLength);
    }
  }
}

std::size_t BlockImporter::gather(const DeviceBatch& batch, std::size_t first) {
  parts_.context.check_running();
  for (std::size_t i = 0; i < fields_.size(); ++i) {
    const DeviceColumn& source = batch.columns()[i];
    block_.has_nulls[i] = source.validity.buffer != nullptr ||
                          source.entry_validity.buffer != nullptr ||
                          fields_[i].type.kind == core::Kind::null;
    BlockColumn header = layout_->columns[i];
    if (!block_.has_nulls[i]) header.validity = 0;
    core::store(headers_->data() + i * sizeof header, header);
  }

  Queue& queue = parts_.kernels.queue();
  const std::size_t report_bytes = fields_.size() * sizeof(ImportReport);
  queue.upload(headers_->data(), *block_.buffer, 0, fields_.size() * sizeof(BlockColumn));
  queue.zero(*device_reports_, 0, report_bytes);
  for (std::size_t i = 0; i < fields_.size(); ++i) gather_column(batch.columns()[i], i, first);
  queue.download(*device_reports_, 0, report_bytes, reports_->data());
  queue.finish();

  std::size_t characters = 0;
  for (std::size_t i = 0; i < fields_.size(); ++i) {
    const auto report = core::load<ImportReport>(reports_->data() + i * sizeof(ImportReport));
    if (report.has_bad_index != 0) {
      core::fail_column(fields_[i], "an index is outside its dictionary");
    }
    if (report.has_bad_offsets != 0) {
      core::fail_column(fields_[i], "its string offsets decrease, or lie outside its characters");
    }
    characters = std::max<std::size_t>(characters, report.characters);
  }
  return characters;
}

void BlockImporter::gather_column(const DeviceColumn& source, std::size_t index,
                                  std::size_t first) {
  const core::Field& field = fields_[index];
  const BlockColumn& column = layout_->columns[index];
  const std::size_t bitmap_bytes = core::ceil_div(block_.rows, 8);
  KernelSet& kernels = parts_.kernels;
  if (field.type.kind == core::Kind::null) {
    return kernels.queue().zero(*block_.buffer, column.validity, core::round_up(bitmap_bytes, 4));
  }

  std::vector<KernelArgument> arguments{block_.buffer.get(),
                                        narrow(block_.rows),
                                        narrow(index),
                                        device_reports_.get(),
                                        u64{source.first + first},
                                        source.validity.buffer.get(),
                                        source.indices.buffer.get(),
                                        narrow(field.index_type ? field.index_type->width : 0),
                                        u64{source.first_entry},
                                        u64{source.entries},
                                        source.entry_validity.buffer.get(),
                                        source.values.buffer.get()};
  if (block_.has_nulls[index] || column.kind == kBits) {
    kernels.run("import_bits", bitmap_bytes, arguments);
  }
  if (column.kind == kStrings) {
    arguments.insert(arguments.end(), {narrow(field.type.width), source.characters.buffer.get(),
                                       u64{source.characters.bytes}, u64{layout_->characters}});
    kernels.run("import_strings", block_.rows, arguments);
  } else if (column.width > 0) {
    arguments.emplace_back(u32{field.type.meaning == core::Meaning::truth});
    kernels.run("import_fixed", block_.rows, arguments);
  }
}

}  // namespace keyfold::gpu
