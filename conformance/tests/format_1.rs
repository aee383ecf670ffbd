//! The key-value driver on a database of format 1, which has other pages and no log.

use rdfshelf_conformance::reliability::formats::Format1;
use rdfshelf_conformance::{Layout, Site};
use rdfshelf_core::storage::Memory;

macro_rules! enrolled {
    ($test:item) => {
        $test
    };
}

fn site(layout: Layout) -> Site {
    Site::new(layout, |_| Format1(Memory::new().with_page_rows(8)))
}

mod seam {
    rdfshelf_conformance::seam_cases!(Normalized);
}

mod normalized {
    rdfshelf_conformance::store_cases!(Normalized);
}
