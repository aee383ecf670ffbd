//! Jena2 cells and long rows.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| rdfshelf_core::fuzzing::cell(text));
