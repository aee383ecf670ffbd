//! The conformance suite on sled.

rdfshelf_conformance::enrol!(|folder| rdfshelf_sled::Sled::folder(folder.join("store.sled")));
rdfshelf_conformance::enrol_persistent!();
rdfshelf_conformance::enrol_files!();
rdfshelf_conformance::enrol_safeguards!();
