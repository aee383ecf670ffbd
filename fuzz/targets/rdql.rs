//! RDQL queries.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| rdfshelf_core::fuzzing::rdql(text));
