//! The memory backend, with pages so small that every case splits and merges them.

use rdfshelf_core::storage::Memory;

rdfshelf_conformance::enrol!(|_| Memory::new().with_page_rows(8));
