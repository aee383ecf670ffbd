//! The conformance suite on redb.

rdfshelf_conformance::enrol!(|folder| rdfshelf_redb::Redb::file(folder.join("store.redb")));
rdfshelf_conformance::enrol_persistent!();
rdfshelf_conformance::enrol_files!();
rdfshelf_conformance::enrol_safeguards!();
