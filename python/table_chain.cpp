#include "python/table_chain.hpp"

#include <stdexcept>

#include "python/capsules.hpp"
#include "python/gil.hpp"
#include "python/streams.hpp"

namespace keyfold::python {
namespace {

namespace nb = nanobind;

/// Holds one table at a time. Only the constructor is called with the GIL.
class TableChain : public BatchSource {
 public:
  TableChain(nb::handle first, nb::handle rest)
      : table_(import_host_stream(first)), rest_(hold_for_any_thread(rest)) {}

  Schema schema() override {
    if (!*schema_) read_from(table_, table_->get_schema, schema_->get());
    return share(*schema_->get(), schema_);
  }

  Batch next() override {
    Batch batch;
    while (table_) {
      read_from(table_, table_->get_next, batch.get());
      if (batch) break;
      open_next_table();
    }
    return batch;
  }

 private:
  void open_next_table() {
    table_ = Stream();
    std::string failure;
    const bool goes_on = Interruptible::poll([&] {
      const nb::object table = nb::steal(PyIter_Next(rest_.get()));
      if (PyErr_Occurred() != nullptr) throw nb::python_error();
      try {
        if (table.is_valid()) table_ = import_host_stream(table);
      } catch (const nb::python_error&) {
        throw;
      } catch (const std::exception& error) {
        failure = error.what();
      }
    });
    if (!goes_on) throw std::runtime_error("the iterable of batches raised an exception");
    if (!failure.empty()) throw std::runtime_error(failure);
    ++position_;
    if (table_) check_table();
  }

  void check_table() {
    Schema given;
    read_from(table_, table_->get_schema, given.get());
    if (const auto column = first_mismatch(given, *schema_)) {
      throw std::runtime_error("batch " + std::to_string(position_) +
                               " lacks the name or the type that column '" +
                               std::string(text_or_empty((*schema_)->children[*column]->name)) +
                               "' has in batch 0; give all batches the same types");
    }
  }

  Stream table_;
  const std::shared_ptr<PyObject> rest_;
  const std::shared_ptr<Schema> schema_ = std::make_shared<Schema>();
  std::uint64_t position_ = 0;
};

}  // namespace

void bind_table_chain(nb::module_& module) {
  module.def(
      "chain_tables",
      [](nb::handle first, const nb::iterator& rest) {
        return to_capsule(to_stream(std::make_unique<TableChain>(first, rest)));
      },
      nb::arg("first"), nb::arg("rest"));
}

}  // namespace keyfold::python
