//! The memory backend, with pages so small that every case splits and merges them.

use rdfshelf_core::storage::Memory;

rdfshelf_conformance::enrol!(|_| Memory::new().with_page_rows(8));

/// Long cases in which the backend has next to no part.
mod evaluation {
    rdfshelf_conformance::cases!(Normalized, sparql:
        cases [
            ten_million_rows_are_counted
        ]
        memory [
            computed_terms_are_let_go
            swept_terms_leave_held_ones_alone
        ]
    );
}
