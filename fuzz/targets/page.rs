//! Blocks behind their checksum. The first byte chooses the number of columns.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some((width, content)) = bytes.split_first() {
        rdfshelf_core::fuzzing::page(content, usize::from(width % 8) + 1);
    }
});
